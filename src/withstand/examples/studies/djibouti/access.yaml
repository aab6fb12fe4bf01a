# Who cannot reach a trunk road, from the .pbf file and a flood map alone. The extract has no
# buildings and no hospitals. docs/how-to/access.md explains it.
format: 1
title: Who is cut off from Djibouti's trunk roads
description: >-
  Roads: © OpenStreetMap contributors (ODbL). Flood map: Aqueduct Floods (World Resources
  Institute; Ward et al. 2020), RCP 4.5 in 2030, on cells of about 900 m.
  The people are assumed along the roads, and the damage curves and limits are invented.
currency: USD

system:
  kind: roads
  network: ${WITHSTAND_DATA}/flood-djibouti/djibouti-latest_filter-road-secondary.osm.pbf
  access:
    trunk_road:
      destinations: {tags: {highway: trunk}}
      within_minutes: 60

hazards:
  river:
    kind: maps
    intensity: depth
    unit: m
    duration_hours: 48
    maps:
      100: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00100.tif

vulnerability:
  pavement:
    applies_to: {kind: section}
    intensity: depth
    unit: m
    per: km
    curves:  # the floods are shallow: at most 0.24 m on a road
      cost: {0.02: 0, 0.3: 40000}
      days: {0.02: 0, 0.3: 6}
      capacity_loss: {0.05: 0, 0.3: 1}
      feasible_speed_kph: {0: 110, 0.3: 0}

restoration: {crews: 3}

stress_tests:
  flood:
    return_period: 100
    criteria:
      reach: {limits: {most_without_trunk_road: 1000}, probability: 1}
