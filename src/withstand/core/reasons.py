"""The reasons for which a pass is withheld. Users write these names under `accepted`."""

from typing import Literal

Reason = Literal[
    # What is judged could not have failed.
    "no_column",
    "no_consequence",
    "no_model",
    "other_hazard",
    "gate_never_true",
    "limit_out_of_range",
    "cannot_fail",
    # An input is all but surely a slip.
    "spelling",
    "share_or_percent",
    "thousands_separator",
    "duplicate_name",
    "unknown_intensity",
    "unknown_value",
    "event_without_rows",
    "stray_place",
    "value_of_zero",
    "height_above_sea",
    "length_contradicts_geometry",
    "column_not_read",
    "bridge_merged_with_road",
    "too_little_demand",
    "trips_without_route",
    "demand_not_met",
    "far_from_road",
    "population_unit",
    "population_gaps",
    "no_access_before",
    "map_holds_levels",
    "map_holds_classes",
    "unit_contradicts_file",
    "guessed_datum",
    "not_annual_maxima",
    "running_totals",
    "years_contradict_tracks",
    "failure_mode_unsure",
]

SERVICE = "service"
"""The subject of a doubt that bears on the service of a system, and not on its repairs."""
