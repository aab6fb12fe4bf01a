# Beside this file, maps.yaml tests the valley against ready-made hazard maps, and what-to-do.yaml
# has breaking points and single options. To leave out the plan, add --set mitigation=null.
format: 1
title: The Varenn valley (invented) under 500-year storms
description: >-
  The valley, its roads, its people, its gauge and its storms are invented. The damage models,
  the unit costs and the limits on cost are those of Lam et al. (2018) and Hackl et al. (2018).
currency: CHF
gdp: 14379000000
seed: 1

system:
  kind: roads
  network: roads.gpkg
  demand:
    gravity: {zones: places.gpkg, size: population, trips: 6000}
  hours_per_day: 16
  value_of_time: 23.29
  missed_trip_cost: 331.68
  gap: 1.0e-6  # of the traffic equilibrium; ample where missed trips are most of the cost

hazards:
  storm:
    kind: rainfall
    terrain: terrain.tif
    gauge: {file: gauge.csv, unit: m^3/s, at: [531072, 5167035]}
    runoff: {curve_number: 70, concentration_hours: 14, storage_hours: 10, base_flow_m3s: 120}
    rivers:
      Varenn:  # the terrain shows its bed, and its banks hold the 100-year flood
        line: rivers.gpkg
        channel: {width_m: 80, depth_m: 0, holds_years: 100, floodplain_m: 1500}
        manning: 0.03
        inflow: {area_km2: 2300}
      Sarvina: {line: rivers.gpkg, channel: {width_m: 15, holds_years: 30}, manning: 0.045}
      Lumbra: {line: rivers.gpkg, channel: {width_m: 12, holds_years: 30}, manning: 0.045}
      Ducla: {line: rivers.gpkg, channel: {width_m: 12, holds_years: 30}, manning: 0.045}
      Galdra: {line: rivers.gpkg, channel: {width_m: 10, holds_years: 30}, manning: 0.045}
      Nolva: {line: rivers.gpkg, channel: {width_m: 10, holds_years: 30}, manning: 0.045}
      Trusa: {line: rivers.gpkg, channel: {width_m: 8, holds_years: 30}, manning: 0.045}
    mudflows:
      sources: mudflows_500.gpkg  # run-out areas, each with its median volume
      threshold: {a: 32, b: -0.7}
      probability: 0.4
      dispersion: 0.8

vulnerability:
  repair:
    use: hackl2018.repair_by_area
    width_m: {motorway: 10, primary: 7, secondary: 6, track: 3, other: 4}
  speed:
    use: lam2018.inundation
    curves: {cost: null, days: null, capacity_loss: null}  # counted under `repair`
  scour-one-pier: {use: lam2018.scour_one_pier, applies_to: {kind: bridge, piers: 1}}
  scour-two-piers: {use: lam2018.scour_two_piers, applies_to: {kind: bridge, piers: 2}}
  mudflow-high-speed: {use: lam2018.mudflow_high_speed, applies_to: {kind: section, class: motorway}}
  mudflow-local:
    use: lam2018.mudflow_local
    applies_to:
      kind: section
      class: [primary, secondary, tertiary, residential, unclassified, track]

restoration: {crews: 8, inspection_days: 2}

uncertain:  # the ranges of the last three are invented
  floods: flood_fit    # the confidence band of the gauge's fit
  strength: fragility  # the test `weak` keeps its own percentile
  roughness:
    key: hazards.storm.rivers.Varenn.manning
    factor: {distribution: lognormal, mean: 1, sd: 0.15}
  mudflows: {key: hazards.storm.mudflows.probability, distribution: uniform, low: 0.2, high: 0.6}
  crews: {key: restoration.crews, values: {6: 0.25, 8: 0.5, 10: 0.25}}

stress_tests:
  median:
    return_period: 500
    simulations: 200
    criteria: &criteria
      repairs: {limits: {restoration_cost: 0.059% of GDP}, probability: 0.95}
      road-users: {limits: {traffic_cost: 1% of GDP}, probability: 0.95}
      within-a-year: {limits: {recovery_days: 365}, probability: 0.9}
  weak:
    return_period: 500
    percentile: 95
    simulations: 200
    criteria: *criteria

risk:
  simulations: 200
  objectives:  # invented boundaries
    economic: {indicator: total_cost, measure: annual_mean, boundaries: [100000, 1000000, 10000000]}
    large-losses:
      indicator: total_cost
      measure: fn_curve
      slope: 1
      boundaries: [50000, 500000, 5000000]
  disaggregate:
    large: {indicator: total_cost, above: 2000000, by: [peak_discharge, rain_hours, object]}

mitigation:  # the measures, their costs and the budget are invented
  candidates:
    Raise and armour the road:
      {applies_to: {kind: section}, raise_m: 1, strength: 4, cost: 1500000, per: km}
    Protect the piers against scour: {applies_to: {kind: bridge}, strength: 3, cost: 400000}
  budget: 50000000
  search_simulations: 60
  effort: 100
  critical_objects: 0

backdrop: {terrain: terrain.tif, rivers: rivers.gpkg, places: places.gpkg}
