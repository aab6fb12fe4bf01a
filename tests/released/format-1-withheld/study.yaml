format: 1
title: An invented site of format 1, with one pass withheld and one let stand
currency: EUR
seed: 1

system: {kind: sites}
objects: objects.csv  # it has no `occupants`, so nobody could die

hazards:
  river: {kind: table, events: events.csv, intensities: intensities.csv, units: {depth: m}}

vulnerability:
  hall:
    applies_to: {class: hall}
    intensity: depth
    unit: m
    states:
      flooded: {median: 1, dispersion: 0.4, cost: 100000, days: 10, fatality_rate: 0.1}

accepted:
  no_model: The mast stands on a plinth, 3 m above the highest flood.

stress_tests:
  flood:
    simulations: 100
    criteria:
      repairs: {limits: {restoration_cost: 50000}, probability: 0.8}
      lives: {limits: {fatalities: 0}, probability: 0.8}
