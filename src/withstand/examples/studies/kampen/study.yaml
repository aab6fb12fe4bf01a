# Real roads and a real flood map. docs/reference/data.md says where to get them.
# docs/tutorial.md builds a study like this one, step by step.
format: 1
title: Kampen under one flood map
description: >-
  Roads and buildings: © OpenStreetMap contributors (ODbL). Flood map: from DamageScanner
  (Koks), read in metres; its return period is not known, and is taken as 100 years.
  The trips are modelled, and the damage curves, costs and limits are invented for illustration.
currency: EUR

system:
  kind: roads
  network: ${WITHSTAND_DATA}/flood-kampen/kampen.osm.pbf
  demand:
    gravity: {trips: 6000}  # with no zones, they are made from the buildings
  hours_per_day: 14
  value_of_time: 12
  missed_trip_cost: 30

hazards:
  flood:
    kind: maps
    intensity: depth
    unit: m
    maps:
      100: ${WITHSTAND_DATA}/flood-kampen/inundation_map.tif

vulnerability:
  pavement:
    applies_to: {kind: section}  # water under a bridge is no flooded road
    intensity: depth
    unit: m
    per: km
    states:
      silted: {median: 0.5, dispersion: 0.6, capacity_loss: 0.3, cost: 8000, days: 1}
      washed-out: {median: 4, dispersion: 0.6, capacity_loss: 1, cost: 250000, days: 20}

restoration: {crews: 12, inspection_days: 2}

indicators:
  first_month: {measure: relative_extra_time, to_day: 30}

stress_tests:
  flood:
    return_period: 100
    simulations: 200
    criteria:
      budget: {limits: {restoration_cost: 15000000}, probability: 0.9}
      mobility: {limits: {first_month: 10%, missed_trips: 500000}, probability: 0.9}
