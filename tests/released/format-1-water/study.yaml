format: 1
title: An invented water network of format 1, with leaks and exact margins
currency: EUR
seed: 1

system:
  kind: water
  network: town.inp
  minimum_pressure: 3  # m; nothing is drawn below it
  required_pressure: 20  # m; all is drawn above it, and by the square root between
  flow_unit: m^3/day  # of the results; the file says its own
  unserved_cost: 5.0  # for each m³

objects: objects.csv

hazards:
  earthquake: {kind: table, events: events.csv, intensities: intensities.csv, units: {pgv: m/s}}

# `leak` is the hole's share of the bore. Half of it is at each end of the pipe, and lets out
# 0.75 * area * sqrt(2 g pressure). What leaks is not delivered.
vulnerability:
  main:
    applies_to: {id: main}
    intensity: pgv
    unit: m/s
    curves:
      capacity_loss: {0: 0, 1: 1}
      cost: {0: 0, 1: 60000}
      days: {0: 0, 1: 4}
  cross:
    applies_to: {id: cross}
    intensity: pgv
    unit: m/s
    curves:
      leak: {0: 0, 1: 0.05}
      cost: {0: 0, 1: 8000}
      days: {0: 0, 1: 2}
  lane:
    applies_to: {id: lane}
    intensity: pgv
    unit: m/s
    curves:
      capacity_loss: {0: 0, 1: 1}
      cost: {0: 0, 1: 5000}
      days: {0: 0, 1: 1}

restoration: {crews: 1, order: fastest_first}

indicators:
  hill: {measure: unserved, where: {id: hill}}
  fortnight: {measure: unserved_share, to_day: 14}

stress_tests:
  burst:
    return_period: 50
    criteria:
      supply: {limits: {unserved: 1110}, probability: 0.9}
  quake:
    return_period: 500
    criteria:
      supply: {limits: {unserved: 2670}, probability: 0.9}
