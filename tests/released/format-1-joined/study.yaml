format: 1
title: An invented town of format 1, whose water needs its power
description: >-
  The town, the fault, the fragility of the pump and the substations, and all costs, repair times
  and limits are invented. It needs the extras water and power.
currency: EUR
seed: 1

system:
  kind: water
  network: water.inp
  crs: EPSG:2056
  unserved_cost: 25  # for each m³
  population: 24000
  other_networks:
    power:
      kind: power
      case: grid.m
      buses: buses.csv
      crs: EPSG:2056
      unserved_cost: 6000  # for each MWh
  needs:
    pump: power/3  # without power at bus 3 the pump stops, and the tank lasts about a day

hazards:
  earthquake:
    kind: earthquakes
    model: akkar2014
    vs30: 400
    sources:
      fault:
        fault: [[7.30, 46.84], [7.62, 46.90]]
        mechanism: normal
        min_magnitude: 6.0
        max_magnitude: 6.5
        rate: 0.002
        b: 1.0

vulnerability:
  pipes:
    use: hazus.pipe_brittle_shaking
    applies_to: {kind: pipe}
    repair_rate:
      kinds: {leak: {cost: 4000, days: 0.5}, break: {cost: 12000, days: 1}}
  pump:
    applies_to: {kind: pump}
    intensity: pga
    unit: g
    states:
      failed: {median: 0.8, dispersion: 0.5, capacity_loss: 1, cost: 90000, days: 4}
  substations:
    applies_to: {kind: substation}
    intensity: pga
    unit: g
    states:
      tripped: {median: 0.35, dispersion: 0.5, capacity_loss: 1, cost: 20000, days: 1}
      wrecked: {median: 0.6, dispersion: 0.5, capacity_loss: 1, cost: 400000, days: 6}

restoration:
  crews_by_network: {water: 2, power: 1}
  inspection_days: 0.5

margin_budget: 0

stress_tests:
  earthquake:
    simulations: 12
    criteria:
      water: {limits: {without_water: 24000}, probability: 0.9}  # a day for everyone
      power: {limits: {unserved_power: 1300}, probability: 0.8}  # three days' demand
