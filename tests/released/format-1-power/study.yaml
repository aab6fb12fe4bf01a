format: 1
title: An invented power grid of format 1, with an option
currency: EUR
seed: 1

system:
  kind: power
  case: ring.m
  rating: A  # the column RATE_A; 0 is no limit
  unserved_cost: 8000  # for each MWh

objects: objects.csv  # `link` and `generator` are rows of the case, counted from 1

hazards:
  wind: {kind: table, events: events.csv, intensities: intensities.csv, units: {gust: m/s}}

vulnerability:
  circuit:
    applies_to: {id: circuit}
    intensity: gust
    unit: m/s
    curves:
      capacity_loss: {0: 0, 50: 1}
      cost: {0: 0, 50: 400000}
      days: {0: 0, 50: 5.0}
  spur:
    applies_to: {id: spur}
    intensity: gust
    unit: m/s
    curves:
      capacity_loss: {0: 0, 50: 1}
      cost: {0: 0, 50: 90000}
      days: {0: 0, 50: 2.0}
  plant:
    applies_to: {id: plant}
    intensity: gust
    unit: m/s
    curves:
      capacity_loss: {0: 0, 50: 0.5}
      cost: {0: 0, 50: 250000}
      days: {0: 0, 50: 3.0}

restoration: {crews: 1, order: fastest_first}

indicators:
  fortnight: {measure: unserved_share, to_day: 14}

stress_tests:
  loop:
    return_period: 50
    criteria:
      supply: {limits: {unserved: 2550}, probability: 0.9}
  island:
    return_period: 100
    criteria:
      supply: {limits: {unserved: 100}, probability: 0.9}
  storm:
    return_period: 500
    criteria:
      supply: {limits: {unserved: 7210}, probability: 0.9}

mitigation:
  options:
    guyed-towers: {cost: 50000, applies_to: {id: circuit}, strength: 2}
