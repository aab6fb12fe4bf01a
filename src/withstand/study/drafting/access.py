"""The draft's `system.access`, where the network's extract has hospitals."""

from withstand.core.errors import StudyError
from withstand.core.notes import Notes, counted
from withstand.core.system import System
from withstand.formats.osm import read_tagged
from withstand.study.drafting.draft_text import DraftText
from withstand.study.drafting.input_file import GUESS, INVENTED, InputFile
from withstand.systems.roads.access.places import is_osm
from withstand.systems.roads.system import Roads

WITHOUT_HOSPITAL = "without_hospital"


def write_access(draft: DraftText, network: InputFile) -> None:
    if not is_osm(network.path):
        return
    try:
        hospitals = read_tagged(network.path, {"amenity": ["hospital"]}, Notes())
    except StudyError:  # checking the draft will tell of it
        return
    if not hospitals.ids:
        return
    draft.add("  access:", "    hospital:")
    draft.mark(
        GUESS,
        f"people need the {counted(len(hospitals.ids), 'hospital')} in {network.path.name}, and "
        "live in its buildings. If you know them, add `people: {total: ...}` or a file.",
        "      destinations: {tags: {amenity: hospital}}",
    )
    draft.mark(INVENTED, "the longest drive to a hospital.", "      within_minutes: 30")


def people_with_access(system: System) -> float:
    """Return how many could lose access to a hospital; none if the draft has no `access`."""
    services = system.access if isinstance(system, Roads) else []
    return sum(float(routes.people.population[routes.has_access].sum()) for routes in services)
