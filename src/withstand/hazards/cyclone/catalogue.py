"""The storms that a study takes from its files, and whether they cover the years that it says."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from withstand.core.errors import Key, Problems, listing, nearest, refuse
from withstand.core.notes import Notes, counted
from withstand.core.objects import plain_name
from withstand.formats.cyclone.files import read_tracks
from withstand.formats.cyclone.tracks import Track, TrackFile
from withstand.hazards.cyclone.settings import CycloneSettings

_UNLIKELY = 1e-3


def chosen_tracks(settings: CycloneSettings, key: Key, notes: Notes) -> list[Track]:
    files, problems = [], Problems()
    for path in settings.tracks:
        with problems.gathering():
            files.append(read_tracks(path, notes))
    problems.raise_any()
    if len({file.synthetic_basin is None for file in files}) > 1:
        problem = "has both recorded and synthetic storms, which would count the hazard twice"
        raise refuse(key / "tracks", f"{problem}; expected one kind")
    tracks = _joined(files)
    if settings.storms:
        return list(dict.fromkeys(_named(name, tracks, key / "storms") for name in settings.storms))
    if settings.seasons:
        return _of_seasons(tracks, files, settings.seasons, key / "seasons", notes)
    if settings.years:
        _note_years(settings.years, years_spanned(files), len(tracks), key / "years", notes)
    return tracks


def _joined(files: Sequence[TrackFile]) -> list[Track]:
    """Return all tracks. Those of several synthetic files get the file's number in their id."""
    by_id: dict[str, Track] = {}
    for number, file in enumerate(files, start=1):
        prefix = f"{number}-" if len(files) > 1 and file.synthetic_basin is not None else ""
        for track in file.tracks:
            if earlier := by_id.get(storm_id := prefix + track.id):
                problem = f"has storm {storm_id}, as {earlier.place} does"
                raise refuse(track.place, f"{problem}; expected each once")
            by_id[storm_id] = replace(track, id=storm_id)
    return list(by_id.values())


def _named(name: str, tracks: Sequence[Track], key: Key) -> Track:
    wanted = plain_name(name)
    matches = [track for track in tracks if plain_name(track.id) == wanted] or [
        track
        for track in tracks
        if track.name and wanted in map(plain_name, (track.name, _title(track)))
    ]
    if len(matches) > 1:
        choice = listing(f"{track.id} ({_title(track)})" for track in matches)
        raise refuse(key, f"'{name}' may be any of {choice}; give its id, or its name and season")
    if not matches:
        titles = [_title(track) if track.name else track.id for track in tracks]
        close = nearest(name, [*titles, *(track.id for track in tracks)])
        hint = f"did you mean '{close}'?" if close else f"they have {listing(titles, 6)}"
        raise refuse(key, f"the tracks have no storm '{name}'; {hint}")
    return matches[0]


def _title(track: Track) -> str:
    return f"{track.name} {track.season}"


def _of_seasons(
    tracks: Sequence[Track],
    files: Sequence[TrackFile],
    seasons: Sequence[int],
    key: Key,
    notes: Notes,
) -> list[Track]:
    if files[0].synthetic_basin is not None:
        raise refuse(key, "is for recorded storms; give the `years` that synthetic ones cover")
    first, last = seasons
    chosen = [track for track in tracks if first <= track.season <= last]
    earliest, latest = min(t.season for t in tracks), max(t.season for t in tracks)
    if not chosen:
        raise refuse(key, f"has no storm; the tracks are from {earliest} to {latest}")
    spanned = min(last, latest) - max(first, earliest) + 1
    _note_years(last - first + 1, spanned, len(chosen), key, notes)
    return chosen


def years_spanned(files: Sequence[TrackFile]) -> int:
    """Return the seasons from the first storm to the last. A basin's synthetic files add up."""
    seasons = [[track.season for track in file.tracks] for file in files]
    if files[0].synthetic_basin is None:
        return max(map(max, seasons)) - min(map(min, seasons)) + 1
    by_basin = Counter[int | None]()
    for file, years in zip(files, seasons, strict=True):
        by_basin[file.synthetic_basin] += max(years) - min(years) + 1
    return max(by_basin.values())


def _note_years(years: float, spanned: int, storms: int, key: Key, notes: Notes) -> None:
    """Withhold a pass if the stated years contradict the storms' seasons, and so their rates."""
    # Storms that come at random all fall within a share of the years with at most this chance.
    chance = storms * min(spanned / years, 1.0) ** (storms - 1)
    is_too_long = chance < _UNLIKELY and years > 1.05 * spanned + 1
    if is_too_long or years < 0.95 * spanned - 1:
        problem = (
            f"gives {counted(years, 'year')}, but the storms span {counted(spanned, 'season')}"
        )
        effect = f"so every rate comes out too {'low' if is_too_long else 'high'}"
        notes.withhold("years_contradict_tracks", key, f"{problem}, {effect}")
