"""The examples of docs/how-to/earthquake-files.md run, each laid over the first."""

import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import withstand

from quake_files import ASSETS, CURVES, EXPOSURE, FIELDS, NRML, OBJECTS, pipe

PAGE = Path(__file__).parents[3] / "docs/how-to/earthquake-files.md"
BLOCKS = re.findall(r"```yaml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("number", range(len(BLOCKS)))
def test_an_example_runs(shop, request, number):
    files = {"hazard_curve-mean-PGA.csv": CURVES, "fragility.xml": NRML, "objects.csv": OBJECTS}
    shop.write({**FIELDS, **files, "pipes.geojson": pipe(10, 10.1, 7.9)})
    shop.write({"exposure.xml": EXPOSURE, "assets.csv": ASSETS})
    block, yaml = BLOCKS[number], YAML(typ="safe")
    if "hazus/" in block:
        block = block.replace("hazus/", f"{request.getfixturevalue('data')}/hazus-earthquake/")
    yaml.dump(yaml.load(BLOCKS[0]) | yaml.load(block), shop.folder / "study.yaml")
    results = withstand.run(shop.folder / "study.yaml")
    assert results.summary["risk"]["objectives"]["repairs"]["value"] > 0
