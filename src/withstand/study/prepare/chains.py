"""Wiring a system to its objects, its indicators and its restoration."""

from collections.abc import Sequence

from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes
from withstand.core.objects import Objects, absent_values, matching, note_unmatched
from withstand.core.service import Service
from withstand.core.system import Part, System
from withstand.simulation.chain import Chain, WeightedEvent
from withstand.simulation.indicators import Indicator
from withstand.simulation.restoration import RestorationSettings, check_crews, priority_ranks
from withstand.study.schema import StudySettings


def chain_of(
    settings: StudySettings,
    system: System,
    objects: Objects,
    events: Sequence[WeightedEvent],
    indicators: Sequence[Indicator],
    notes: Notes,
    service: Service | None = None,
) -> Chain:
    parts, part_of, objects_of = [], {}, {}
    for indicator in indicators:
        where, key = indicator.settings.where, Key("indicators") / indicator.name / "where"
        if where and indicator.measure.rate:
            parts.append(Part(key, where, indicator.settings.measure))
            part_of[indicator.name] = len(parts)
        elif where:
            objects_of[indicator.name] = matching(objects.table, where, key)
            absent = absent_values(objects.table, where, key)
            if not objects_of[indicator.name].any():
                raise refuse(key, ": ".join(["matches no object", *absent[:1]]))
            with notes.about(key):
                note_unmatched(objects.table, where, key, notes)
    restoration, key = settings.restoration or RestorationSettings(), Key("restoration")
    service = service or system.service_for(objects, parts, notes)
    if restoration.order == "most_service_first" and service.cost_rate is None:
        raise refuse(
            key / "order", "needs a service to regain, but the system puts no price on any"
        )
    if restoration.order == "most_people_first" and service.people_rate is None:
        raise refuse(key / "order", "needs people to reconnect; add `access` to a system of roads")
    check_crews(restoration, objects, key, notes)
    return Chain(
        objects=objects,
        events=events,
        restoration=restoration,
        ranks=priority_ranks(restoration, objects, key, notes),
        service=service,
        indicators=indicators,
        part_of=part_of,
        objects_of=objects_of,
        ratios={
            name: measure
            for name, measure in settings.simulated.measures().items()
            if measure.over is not None and measure.opposite is None
        },
        seed=settings.seed,
    )
