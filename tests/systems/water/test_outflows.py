"""Consumers that are solved as emitters, against EPANET's own pressure-driven demand."""

import re

import numpy as np
import pytest

from withstand.systems.water import outflows
from withstand.systems.water.hydraulics import Hydraulics, joined
from withstand.systems.water.toolkit import Project

from waterworks import inp, loaded

pytest.importorskip("epanet")


def hillside(generator, options):
    """An invented ring of weak mains. A junction has two demands, and one stops at times."""
    ring = range(8)
    return {
        "JUNCTIONS": "\n".join(f"J{n} {generator.uniform(0, 38)}" for n in ring),
        "RESERVOIRS": "lake 45",
        "PIPES": "main lake J0 500 300 120\n"
        + "\n".join(f"P{n} J{n} J{(n + 1) % 8} 800 200 120" for n in ring),
        "DEMANDS": "\n".join(f"J{n} {n % 2 * 6} day\nJ{n} 8 shift" for n in ring),
        "EMITTERS": "J3 0.5",
        "PATTERNS": "day 0.5 1 1.6 1.2 0.7 0.6\nshift 0 1 1.5",
        "TIMES": "Pattern Timestep 2:00\nPattern Start 3:00",
        "OPTIONS": f"Units LPS\nAccuracy 1e-5\n{options}",
    }


def restoration(hydraulics, model, seed):
    """Return the flows by hour over three days, with fewer closures and leaks on each."""
    generator = np.random.default_rng(seed)
    links = generator.permutation(len(model.network.links))[: len(model.network.links) // 4]
    hydraulics.reset()
    stretches = []
    for day in (1, 2, 3):
        damage, damaged = model.undamaged(), links[: len(links) * (4 - day) // 3]
        damage.leak[damaged] = 0.03
        damage.capacity_left[damaged[1::4]] = 0
        hydraulics.set_damage(damage)
        stretches += hydraulics.advance(day)
    whole = joined(stretches)
    assert not whole.unsolved.any()
    return np.column_stack([whole.delivered, whole.leaked])


@pytest.fixture
def with_and_without(monkeypatch):
    def compared(model, seed):
        counts, set_emitters = [0], Project.set_emitters
        with monkeypatch.context() as patch:
            patch.setattr(outflows, "_may_be_emitters", lambda model: [])
            twin = restoration(Hydraulics(model), model, seed)

        def counting(project, junctions, coefficients):
            counts.append(len(junctions))
            set_emitters(project, junctions, coefficients)

        with monkeypatch.context() as patch:
            patch.setattr(Project, "set_emitters", counting)
            flows = restoration(Hydraulics(model), model, seed)
        assert np.count_nonzero(np.array(counts) > 1) > 10  # leaks are set one at a time
        return flows, twin

    return compared


@pytest.mark.parametrize("options", ["", "Pressure KPA", "Pressure PSI\nDemand Multiplier 1.3"])
def test_each_consumer_draws_the_same_in_each_hour(tmp_path, with_and_without, options):
    for seed in range(4):
        (tmp_path / "town.inp").write_text(inp(hillside(np.random.default_rng(seed), options)))
        flows, twin = with_and_without(loaded(tmp_path / "town.inp").model, seed)
        assert flows == pytest.approx(twin, abs=2 * outflows.TOLERANCE_M3_PER_DAY, rel=1e-4)


def test_net3_delivers_and_leaks_the_same(data, tmp_path, with_and_without):
    text = (data / "water-net3" / "Net3.inp").read_text()
    (tmp_path / "net3.inp").write_text(re.sub(r"Accuracy\s+0.001", "Accuracy 1e-6", text))
    model = loaded(tmp_path / "net3.inp").model
    for seed in range(8):
        flows, twin = with_and_without(model, seed)
        assert flows.mean(axis=0) == pytest.approx(twin.mean(axis=0), abs=0.25, rel=1e-4)


def test_emitters_leave_nothing_behind_for_the_next_simulation(data):
    model = loaded(data / "water-net3" / "Net3.inp").model
    used = Hydraulics(model)
    for seed in range(4):
        fresh = restoration(Hydraulics(model), model, seed)
        assert restoration(used, model, seed).tobytes() == fresh.tobytes()


@pytest.mark.parametrize(
    ("sections", "keys"),
    [({}, {"minimum_pressure": 3}), ({"CONTROLS": "LINK P2 CLOSED IF NODE J1 BELOW 5"}, {})],
)
def test_no_consumer_is_an_emitter_where_that_would_not_be_the_same(tmp_path, sections, keys):
    (tmp_path / "town.inp").write_text(inp(hillside(np.random.default_rng(0), "") | sections))
    assert not outflows._may_be_emitters(loaded(tmp_path / "town.inp", **keys).model)
