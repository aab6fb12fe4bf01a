"""Writing the draft of a study: choosing among the files, its head, and the files written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from withstand.core.errors import Problems, refuse
from withstand.study.drafting.draft_text import DraftText, Mark, quoted
from withstand.study.drafting.hazard import period_of
from withstand.study.drafting.input_file import GUESS, MAP_ROLES, InputFile, Role, only_file
from withstand.study.drafting.roads import write_roads
from withstand.study.drafting.roles import is_tntp, roles_of
from withstand.study.drafting.utilities import write_power, write_water

_UTILITIES = {Role.WATER: write_water, Role.POWER: write_power}
_MOST_FILES_LISTED = 40


@dataclass(frozen=True)
class Draft:
    """What each file was taken for, and each value that no file gave."""

    files: Sequence[InputFile]
    marks: Sequence[Mark]


def write_draft(paths: Sequence[Path], out: Path) -> Draft:
    """Write a study of flooded roads, of water or of power. No file is ever overwritten."""
    if out.exists():
        raise refuse(str(out), "exists already; choose another file with --out")
    files = _usable(roles_of(paths))
    draft, tables = DraftText(out.parent), {}
    try:
        if network := next((file for file in files if file.role in _UTILITIES), None):
            _write_head(draft, files, f"{network.role.value.capitalize()} of {network.path.name}")
            tables = _UTILITIES[network.role](draft, files, out)
        else:
            _check_roles(files)
            network = next(file for file in files if file.role is Role.NETWORK)
            _write_head(draft, files, f"The roads of {network.path.name} in a flood")
            write_roads(draft, files, out.parent.absolute())
        for path in filter(Path.exists, tables):
            raise refuse(str(path), "exists already; choose another name for the study with --out")
        out.parent.mkdir(parents=True, exist_ok=True)
        for path, text in (tables | {out: draft.text}).items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise refuse(str(out), f"cannot be written: {error.strerror}") from None
    return Draft(files, draft.marks)


def _usable(files: Sequence[InputFile]) -> list[InputFile]:
    """Set aside the files that are of use only with another, which is missing."""
    idle = {}
    if not any(file.role is Role.NETWORK and is_tntp(file.path) for file in files):
        idle[Role.NODES] = "nodes, which only a TNTP network needs"
    if not any(file.role is Role.ZONES for file in files):
        idle[Role.CONNECTORS] = "connectors, but no zones were given"
    if not any(file.role is Role.TERRAIN for file in files):
        lacking = "no terrain, such as dem.tif, was given"
        idle[Role.LEVELS] = f"it seems to hold water levels, but {lacking}"
    roles = {file.role for file in files}
    if Role.NETWORK in roles:
        idle[Role.WATER] = "an EPANET file, but roads were given too"
        idle[Role.POWER] = "a power grid, but roads were given too"
    elif roles & _UTILITIES.keys():
        of_roads = (Role.DEMAND, Role.ZONES, Role.CONNECTORS, Role.OBJECTS)
        idle |= dict.fromkeys(of_roads, "the draft of water or power has no use for it")
        if Role.WATER in roles:
            idle[Role.POWER] = "a power grid; add it to the draft under `other_networks`"
    if Role.POWER in idle or Role.POWER not in roles:
        idle[Role.BUSES] = "buses, which only the draft of a power grid needs"
        idle[Role.TRACKS] = "tracks of cyclones, which only the draft of a power grid takes"
    elif Role.MAP in roles or {Role.LEVELS, Role.TERRAIN} <= roles:
        idle[Role.TRACKS] = "tracks of cyclones, but flood maps were given too"
    with_depths = {period_of(file) for file in files if file.role is Role.MAP}
    usable = []
    for file in files:
        reason = idle.get(file.role)
        if file.role is Role.LEVELS and period_of(file) in with_depths:
            reason = "it seems to hold water levels, and there is a map of depth"
        usable.append(replace(file, role=Role.NONE, reason=reason) if reason else file)
    if any(file.role is Role.LEVELS for file in usable):
        return usable
    reason = "it seems to be terrain, which only water levels need"
    return [
        replace(file, role=Role.NONE, reason=reason) if file.role is Role.TERRAIN else file
        for file in usable
    ]


def _check_roles(files: Sequence[InputFile]) -> None:
    problems = Problems()
    needed = {
        Role.NETWORK: "OpenStreetMap data, a line layer, a GMNS folder or a TNTP file",
        Role.MAP: "a raster or a layer of polygons",
    }
    for role in Role:
        names = [file.name for file in files if file.role is role]
        has_levels = role is Role.MAP and any(file.role is Role.LEVELS for file in files)
        if role in needed and not names and not has_levels:
            problem = f"no file was taken for {role.value}; expected {needed[role]}"
            problems.add("the command line", "\n  ".join([problem, *map(str, files)]))
        if role not in (*MAP_ROLES, Role.TERRAIN, Role.NONE):
            with problems.gathering():
                only_file(files, role)
    problems.raise_any()


def _write_head(draft: DraftText, files: Sequence[InputFile], title: str) -> None:
    draft.explain(
        "A draft. Its verdict means nothing until you have settled each marked value: a guess "
        "about your files, or an invented number. The files were taken as follows."
    )
    for file in files[:_MOST_FILES_LISTED]:
        draft.explain(f"- {file}")
    if len(files) > _MOST_FILES_LISTED:
        draft.explain(f"- and {len(files) - _MOST_FILES_LISTED:,} more")
    draft.add("format: 1", f"title: {quoted(title)}")
    draft.explain(
        "The report shows this. Put your sources in its place.",
        "description: A draft, whose crews, costs of lost service and limits are invented.",
    )
    text = "the currency is that of the published costs. It is a label; nothing is converted."
    draft.mark(GUESS, text, "currency: EUR")
