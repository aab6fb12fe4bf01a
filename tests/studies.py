"""A small invented study that tests change to their needs.

One two-way road of 10 km joins two zones. At 100 km/h it takes 0.1 hours, and with 500 trips an
hour on a capacity of 1,000 it takes 0.1 * (1 + 0.15 / 16). One event closes it for 10 days.
"""

import contextlib
import copy
import functools
import io
import sys
from textwrap import dedent
from types import SimpleNamespace
from unittest import mock

import pytest
from ruamel.yaml import YAML

import withstand
from withstand import cli

FILES = {
    "network/config.csv": "dataset_name,long_length,speed,crs\ninvented,km,km/h,EPSG:2056",
    "network/node.csv": "node_id,x_coord,y_coord,zone_id\n1,2600000,1200000,1\n2,2610000,1200000,2",
    "network/link.csv": """
        link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity
        road,1,2,false,10,100,1,1000""",
    "demand.csv": "origin,destination,trips\n1,2,500",
    "objects.csv": "id,class,link\nford,road,road",
    "events.csv": "event,return_period\nflood,100",
    "intensities.csv": "event,object,depth\nflood,ford,1",
}
STUDY = """
system:
  kind: roads
  network: network
  demand: demand.csv
  hours_per_day: 10
  value_of_time: 20
  missed_trip_cost: 40
objects: objects.csv
hazards:
  river: {kind: table, events: events.csv, intensities: intensities.csv, units: {depth: m}}
vulnerability:
  washout:
    intensity: depth
    unit: m
    curves: {cost: {0: 0, 1: 1000}, days: {0: 0, 1: 10}, capacity_loss: {0: 0, 1: 1}}
stress_tests:
  test: {}
"""


def apply_changes(document, changes):
    """Set each dotted key, or delete it where its value is None."""
    for dotted, value in (changes or {}).items():
        *parents, name = dotted.split(".")
        section = document
        for parent in parents:
            section = section.setdefault(parent, {})
        if value is None:
            del section[name]
        else:
            section[name] = value


@functools.cache
def _first_study():
    return YAML(typ="safe", pure=True).load(STUDY)


class Workshop:
    """A folder with the study in it. `changes` replace dotted keys, and None removes one."""

    def __init__(self, folder):
        self.folder = folder
        self.write(FILES)

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(dedent(text).strip("\n") + "\n", encoding="utf-8")

    def study(self, changes=None):
        yaml = YAML(typ="safe", pure=True)
        yaml.default_flow_style = yaml.representer.sort_base_mapping_type_on_output = False
        document = copy.deepcopy(_first_study())
        apply_changes(document, changes)
        yaml.dump(document, self.folder / "study.yaml")
        return self.folder / "study.yaml"

    def run(self, changes=None, **options):
        return withstand.run(self.study(changes), **options)

    def means(self, changes=None):
        return means(self.run(changes))

    def notes(self, changes=None):
        return notes(withstand.check(self.study(changes)).to_dict("records"))

    def refusal(self, changes=None):
        with pytest.raises(withstand.StudyError) as error:
            withstand.check(self.study(changes))
        return str(error.value)


def means(results, test="test"):
    indicators = results.summary["stress_tests"][test]["indicators"]
    return {name: found["mean"] for name, found in indicators.items()}


def notes(records):
    return "\n".join(f"{note['kind']}: {note['place']}: {note['text']}" for note in records)


def command(*arguments):
    """Run the command line in this process, and return its status and what it printed."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["withstand", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    return SimpleNamespace(status=ended.value.code, out=out.getvalue(), err=err.getvalue())
