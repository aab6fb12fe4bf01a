"""A study with two tests, annual risk and a plan, whose names a page or a spreadsheet could obey.

Two crossings lie on the workshop's road. The ford closes it for 10 days and costs 1,000 to repair.
The wall costs 5,000 and hinders nobody. In the second test, the ford is safe.
The 50 people at one end of the road have their clinic at the other.
"""

from studies import Workshop

MARKUP = "<img src=x onerror=console.log(1)></script>{{7*7}}[bold]"
FORMULA, LINK, RICH_TEXT = "=SUM(A1)", "https://example.invalid/$a$", "<r><t>x</t></r>"
FORD, WALL = f"{MARKUP} [ford]", f"{FORMULA} [007]"
FIRST, SECOND = "<script>one</script>", "=1+1"


def write_crossings(folder):
    shop = Workshop(folder)
    shop.write(
        {
            "objects.csv": f"id,name,class,link\nford,{MARKUP},road,road\n007,{FORMULA},wall,road",
            "people.csv": "id,node,population\nvillage,2,50",
            "clinics.csv": "id,node\nclinic,1",
            "events.csv": "event,rate\nflood,0.01",
            "intensities.csv": "event,object,depth\nflood,ford,1\nflood,007,1",
        }
    )
    wall = {"intensity": "depth", "unit": "m", "curves": {"cost": {0: 0, 1: 5000}}}
    safe_ford = {"applies_to": {"id": "ford"}, "safe": True}
    changes = {
        "title": MARKUP,
        "description": RICH_TEXT,
        "system.access.clinic": {"people": "people.csv", "destinations": "clinics.csv"},
        "currency": "<b>",
        "vulnerability.washout.applies_to": {"class": "road"},
        "vulnerability.wall": wall | {"applies_to": {"class": "wall"}},
        "stress_tests": {
            FIRST: {"criteria": {LINK: {"limits": {"restoration_cost": 2000}, "probability": 0.9}}},
            SECOND: {
                "set": {"upgrades.done": safe_ford},
                "criteria": {MARKUP: {"limits": {"recovery_days": 5}, "probability": 0.8}},
            },
        },
        "risk": {"simulations": 10},
        "mitigation": {
            "options": {FORMULA: {"cost": 70, "applies_to": {"id": "ford"}, "strength": 2}},
            "candidates": {MARKUP: {"safe": True, "cost": 300}},
        },
    }
    shop.run(changes, out=folder / "out")
