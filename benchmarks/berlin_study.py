"""An invented flood on 300 roads of the TNTP network Berlin-Center."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

FLOODED = 300
STUDY = """\
format: 1
title: An invented flood in Berlin
system:
  kind: roads
  network: {data}/berlin-center_net.tntp
  demand: {data}/berlin-center_trips.tntp
  hours_per_day: 10
  value_of_time: 20
  missed_trip_cost: 100
objects: objects.csv
hazards:
  flood: {{kind: table, events: events.csv, intensities: intensities.csv, units: {{depth: m}}}}
vulnerability:
  pavement:
    intensity: depth
    unit: m
    per: km
    states:
      silted: {{median: 0.2, dispersion: 0.5, capacity_loss: 0.5, cost: 20000, days: 10}}
      washed-out: {{median: 1, dispersion: 0.5, capacity_loss: 1, cost: 500000, days: 40}}
restoration: {{crews: 10}}
stress_tests:
  flood:
    return_period: 100
    criteria:
      road-users: {{limits: {{traffic_cost: 100000000}}, probability: 0.9}}
"""


def write_berlin(folder):
    """Write the study into a folder, and return its path."""
    data = Path(os.environ["WITHSTAND_DATA"], "tntp", "Berlin-Center")
    lines = (data / "berlin-center_net.tntp").read_text().split("~")[-1].splitlines()[1:]
    free_time = np.array([float(line.split()[4]) for line in lines if line.strip()])
    random = np.random.default_rng(1)
    links = 1 + random.choice(np.flatnonzero(free_time > 0), FLOODED, replace=False)
    objects = pd.DataFrame({"id": [f"road-{link}" for link in links], "link": links})
    objects.assign(length_km=random.uniform(0.1, 0.5, FLOODED).round(3)).to_csv(
        folder / "objects.csv", index=False
    )
    depths = {"event": "flood", "object": objects["id"], "depth": random.uniform(0.3, 1.5, FLOODED)}
    pd.DataFrame(depths).round(2).to_csv(folder / "intensities.csv", index=False)
    (folder / "events.csv").write_text("event,return_period\nflood,100\n")
    (folder / "study.yaml").write_text(STUDY.format(data=data))
    return folder / "study.yaml"
