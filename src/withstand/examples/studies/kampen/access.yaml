# Who cannot reach care, from the .pbf file and the flood map alone. docs/how-to/access.md explains it.
format: 1
title: Who is cut off from care in Kampen
description: >-
  Roads, buildings and destinations: © OpenStreetMap contributors (ODbL). Flood map: from
  DamageScanner (Koks), read in metres; its return period is not known, and is taken as 100 years.
  The damage curves, costs and limits are invented for illustration.
currency: EUR

system:
  kind: roads
  network: ${WITHSTAND_DATA}/flood-kampen/kampen.osm.pbf
  access:
    hospital:
      people: {total: 54319}  # the municipality's `population` tag, spread over the homes
      destinations: {tags: {amenity: hospital}}
      within_minutes: 20
    fire_brigade:
      people: {total: 54319}
      destinations: {tags: {amenity: fire_station}}
      direction: from_destination
      within_minutes: 10

hazards:
  flood:
    kind: maps
    intensity: depth
    unit: m
    maps:
      100: ${WITHSTAND_DATA}/flood-kampen/inundation_map.tif

vulnerability:
  pavement:
    applies_to: {kind: section}
    intensity: depth
    unit: m
    per: km
    states:
      silted: {median: 0.5, dispersion: 0.6, capacity_loss: 0.3, cost: 8000, days: 1}
      washed-out: {median: 4, dispersion: 0.6, capacity_loss: 1, cost: 250000, days: 20}

restoration: {crews: 12, inspection_days: 2}

stress_tests:
  flood:
    return_period: 100
    simulations: 100
    criteria:
      care: {limits: {without_hospital: 100000}, probability: 0.9}
