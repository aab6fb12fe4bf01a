"""The package of docs/how-to/extending.md, as the page gives it."""

import re
import tomllib
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs/how-to/extending.md").read_text(encoding="utf-8")
MODULES = ("polder_pumps", "polder_basin", "polder_surge", "polder_waves")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def write_package(folder):
    """Write it as installed, in `site`, beside its study."""
    project = tomllib.loads(blocks("toml")[0])["project"]
    entry_points = "".join(
        f"[{group}]\n" + "".join(f"{kind} = {target}\n" for kind, target in kinds.items())
        for group, kinds in project["entry-points"].items()
    )
    info = "site/{name}-{version}.dist-info".format(**project)
    files = {
        f"{info}/METADATA": "Name: {name}\nVersion: {version}\n".format(**project),
        f"{info}/entry_points.txt": entry_points,
        **{f"site/{name}.py": code for name, code in zip(MODULES, blocks("python"), strict=True)},
        **dict(zip(("pumps.csv", "events.csv", "depths.csv"), blocks("csv"), strict=True)),
        "study.yaml": blocks("yaml")[0],
    }
    (folder / info).mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
