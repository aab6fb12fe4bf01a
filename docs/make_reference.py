"""Write reference/keys.md from the study file's schema: python docs/make_reference.py."""

import json
import re
from pathlib import Path

from withstand.study.schema import keys_schema

PAGE = Path(__file__).parent / "reference" / "keys.md"
DEFINITIONS = keys_schema()["$defs"]
SPELLINGS = {
    "Earthquake kind": "Earthquakes",
    "Open quake": "OpenQuake",
    "Roads network": "Road network",
    "Shake map": "ShakeMap",
    "Sign off": "Sign-off",
}
INTRODUCTION = """# Study reference

Every key of the study file, generated from its schema by `docs/make_reference.py`.
[Write a study file](../how-to/study.md) explains them with examples. Keys in bold are required.
Where a section has the key `file`, a bare path stands for it. `withstand schema` prints the same as
JSON Schema.
"""


def sections_in(field):
    """Yield the name of each section that a field may hold."""
    if isinstance(field, dict):
        if "$ref" in field:
            yield field["$ref"].rpartition("/")[2]
        field = list(field.values())
    if isinstance(field, list):
        for part in field:
            yield from sections_in(part)


def heading(name):
    """Name a section after its class; of two alike, each is also named after its package."""
    *modules, own = name.split("__")
    words = [*modules[2:3], *re.findall("[A-Z][a-z]*", own.removesuffix("Settings"))]
    is_kind = own.endswith("Settings") and own.removesuffix("Settings") in DEFINITIONS
    plain = " ".join(words + ["kind"] * is_kind).replace("_", " ").capitalize()
    return SPELLINGS.get(plain, plain)


def row(key, field, is_required):
    words = [" ".join(field.get("description", "").split())]
    options = [field, *field.get("anyOf", [])]
    choices = [value for option in options for value in option.get("enum", [])]
    choices += [option["const"] for option in options if "const" in option]
    if choices:
        words.append(f"Takes {', '.join(f'`{choice}`' for choice in choices)}.")
    if isinstance(default := field.get("default"), str | int | float):
        words.append(f"Default `{json.dumps(default).strip(chr(34)).removesuffix('.0')}`.")
    for name in dict.fromkeys(sections_in(field)):
        words.append(f"[{heading(name)}](#{heading(name).lower().replace(' ', '-')}).")
    return f"| {f'**`{key}`**' if is_required else f'`{key}`'} | {' '.join(words)} |"


def section(name, schema, seen):
    """Yield a section's lines, then those of the sections within it."""
    found = schema["$defs"].get(name, schema)
    seen.add(name)
    yield f"\n## {heading(name)}\n\n{found['description']}\n\n| Key | Meaning |\n|---|---|"
    for key, field in found["properties"].items():
        yield row(key, field, key in found.get("required", ()))
    for inner in sections_in(found["properties"]):
        if inner not in seen:
            yield from section(inner, schema, seen)


def reference():
    return INTRODUCTION + "\n".join(section("Study", keys_schema(), set())) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
