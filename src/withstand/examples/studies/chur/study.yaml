# Real roads, terrain and gauge. docs/reference/data.md says where to get them, and
# docs/explanation/verification.md
# sets the results beside the paper's.
format: 1
title: The roads around Chur under 500-year storms
description: >-
  Roads and trips: Hackl et al. (ETH Zurich), as carried in RestoProgram. Terrain: SRTM (NASA JPL).
  Gauge: Rhine at Domat/Ems, 1899 to 2016 (Global Runoff Data Centre, and the Swiss Federal Office
  for the Environment). Repairs of flooded roads, and crews: Hackl et al. (2018). Other damage
  models, and criteria: Lam et al. (2018). The storms, runoff, channels and mudflow sources are our
  assumptions, as are the ranges of the uncertain inputs other than the floods and the fragility.
  The terrain shows no dykes, so this illustrates the method and is no assessment of Chur.
currency: CHF
gdp: 14379000000
seed: 1

system:
  kind: roads
  network: ${WITHSTAND_DATA}/roads-chur/roads.shp
  demand:
    file: ${WITHSTAND_DATA}/roads-chur/od.csv
    zones:
      file: ${WITHSTAND_DATA}/roads-chur/centroids.shp
      connectors: ${WITHSTAND_DATA}/roads-chur/connections.shp
  # The matrix does not state its period. It counts once a day, as the cost of a missed trip
  # is that of a whole day without travel.
  hours_per_day: 1
  value_of_time: 23.29
  missed_trip_cost: 331.68

hazards:
  storm:
    kind: rainfall
    terrain: ${WITHSTAND_DATA}/alpine-rhine/N46E009.SRTMGL3.hgt.zip
    gauge:
      file: ${WITHSTAND_DATA}/rhine-domat-ems-long/annual_maxima.csv
      column: max_daily_mean_m3s
      unit: m^3/s
      averaged_hours: 24
      at: [9.46, 46.84]
    runoff: {curve_number: 65, concentration_hours: 12, storage_hours: 10, base_flow_m3s: 115}
    # As in the paper, only the Rhine and the Hinterrhein flood. It says that pavements are designed
    # for up to the 100-year flood, and we take the same for the channels with their dykes.
    rivers:
      Rhine:
        start: [9.21, 46.775]
        channel: {width_m: 80, holds_years: 100}
        manning: 0.035
        bridges: {id: a-2042}
        inflow: {area_km2: 550}  # the gauge's 3,229 km2, less what the terrain holds
      Hinterrhein:
        start: [9.45, 46.70]
        channel: {width_m: 50, holds_years: 100}
        manning: 0.035
        bridges: {id: a-2069}
    mudflows:
      threshold: {a: 32, b: -0.7}
      probability: 0.1
      volume_m3: 3000
      dispersion: 1

vulnerability:
  repair:
    use: hackl2018.repair_by_area
    width_m: {A_Klass: 10, 1_Klass: 6, 2_Klass: 4, 3_Klass: 2.8, Q_Klass: 4}  # as in their program
  site-setup: {use: hackl2018.fixed_cost}
  speed: {use: lam2018.inundation, curves: {cost: null, days: null, capacity_loss: null}}
  scour:
    use: lam2018.scour_one_pier  # the data do not give the piers
    # The paper has five bridges that are prone to scour. These five are damaged in roads.shp.
    applies_to: {id: [a-2042, a-2043, a-2052, a-2069, a-2131]}
  mudflow-high-speed: {use: lam2018.mudflow_high_speed, applies_to: {kind: section, class: A_Klass}}
  mudflow-local:
    use: lam2018.mudflow_local
    applies_to: {kind: section, class: [1_Klass, 2_Klass, 3_Klass, Q_Klass]}

restoration: {crews: 3}  # as in the program of Hackl et al.

uncertain:
  floods: flood_fit    # the confidence band of the gauge's fit
  strength: fragility  # the test `weak` keeps its own percentile
  roughness:
    key: hazards.storm.rivers.*.manning
    factor: {distribution: lognormal, mean: 1, sd: 0.15}
  crews: {key: restoration.crews, values: {2: 0.25, 3: 0.5, 6: 0.25}}

stress_tests:
  median:
    return_period: 500
    simulations: 1000
    criteria: &criteria
      repairs: {limits: {restoration_cost: 0.059% of GDP}, probability: 0.95}
      road-users: {limits: {traffic_cost: 1% of GDP}, probability: 0.95}
  weak:
    return_period: 500
    percentile: 95
    simulations: 1000
    criteria: *criteria

backdrop:
  terrain: ${WITHSTAND_DATA}/alpine-rhine/N46E009.SRTMGL3.hgt.zip
