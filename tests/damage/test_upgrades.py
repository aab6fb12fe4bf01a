"""Upgrades of the workshop's ford, whose repair costs 1,000 for each metre of water up to one."""

import pytest

FORD = {"applies_to": {"id": "ford"}}


@pytest.fixture
def current(shop):
    """The changes for a current that also costs 100 for each m/s."""
    shop.write({"intensities.csv": "event,object,depth,velocity\nflood,ford,1,2"})
    scour = {"intensity": "velocity", "unit": "m/s", "curves": {"cost": {0: 0, 10: 1000}}}
    return {"hazards.river.units.velocity": "m/s", "vulnerability.scour": scour}


@pytest.mark.parametrize(
    ("measure", "cost"),
    [
        ({"strength": 2}, 500 + 100),
        ({"strength": 2, "against": "velocity"}, 1000 + 100),
        ({"safe": True, "against": "depth"}, 0 + 200),
        ({"raise_m": 0.25}, 750 + 200),
        ({"raise_m": 0.25, "strength": 3}, 250 + 200 / 3),
    ],
)
def test_an_upgrade_helps_against_the_intensities_that_it_names(shop, current, measure, cost):
    means = shop.means(current | {"upgrades.works": FORD | measure})
    assert means["restoration_cost"] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("upgrade", "message"),
    [
        (FORD | {"safe": False}, "expected `strength`, `raise_m` or `safe: true`"),
        (FORD | {"strength": 2, "against": "pga"}, "no damage model reads 'pga'"),
        (FORD | {"raise_m": 1, "against": "velocity"}, "has no effect"),
        ({"applies_to": {"id": "ford", "class": "shed"}, "strength": 2}, "matches no object"),
    ],
)
def test_an_upgrade_that_would_do_nothing_is_refused(shop, current, upgrade, message):
    shop.write({"objects.csv": "id,class,link\nford,road,road\nhut,shed,road"})
    assert message in shop.refusal(current | {"upgrades.works": upgrade})
