"""The examples in the manual's page on earthquakes run."""

import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

PAGE = Path(__file__).parents[3] / "docs/how-to/earthquakes.md"
BLOCKS = re.findall(r"```yaml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("block", BLOCKS, ids=range(len(BLOCKS)))
def test_each_example_shakes_a_plant(block, shop, request):
    if "WITHSTAND_DATA" in block:
        request.getfixturevalue("data")
    place = "-122,37" if "shakemap" in block else "13.3,42.3"
    shop.write({"objects.csv": f"id,longitude,latitude,vs30\nplant,{place},380"})
    model = {"intensity": "sa(1.0)", "unit": "g", "curves": {"cost": {0: 0, 10: 10}}}
    study = {"stress_tests": {"test": {}}} | YAML(typ="safe").load(block)
    for test in [*study["stress_tests"].values(), study.get("risk", {})]:
        test["simulations"] = 40
    results = shop.run(study | {"system": {"kind": "sites"}, "vulnerability": {"all": model}})
    assert results.simulations["restoration_cost"].max() > 0.01
