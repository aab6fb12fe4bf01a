# Real roads and real flood maps. docs/reference/data.md says where to get them.
format: 1
title: Djibouti's main roads under river floods
description: >-
  Roads: © OpenStreetMap contributors (ODbL). Flood maps: Aqueduct Floods (World Resources
  Institute; Ward et al. 2020), RCP 4.5 in 2030, on cells of about 900 m.
  The trips are modelled, and the damage curves, costs and limits are invented for illustration.
currency: USD

system:
  kind: roads
  network: ${WITHSTAND_DATA}/flood-djibouti/djibouti-latest_filter-road-secondary.osm.pbf
  demand:
    gravity: {trips: 1500, decay_per_minute: 0.03}
  hours_per_day: 12
  value_of_time: 5
  missed_trip_cost: 20

hazards:
  river:
    kind: maps
    intensity: depth
    unit: m
    duration_hours: 48
    maps:
      2: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00002.tif
      5: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00005.tif
      10: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00010.tif
      25: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00025.tif
      50: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00050.tif
      100: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00100.tif
      250: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00250.tif
      500: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp00500.tif
      1000: ${WITHSTAND_DATA}/flood-djibouti/inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp01000.tif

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
  flood-25:
    return_period: 25
    criteria:
      budget: {limits: {restoration_cost: 250000}, probability: 1}
  flood-1000:
    return_period: 1000
    criteria:
      budget: {limits: {restoration_cost: 1000000}, probability: 1}
      recovery: {limits: {recovery_days: 30}, probability: 1}
