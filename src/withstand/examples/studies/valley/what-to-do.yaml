# The test `weak` of study.yaml at the study's own values: its breaking points, and what would pass
# it. It takes a few minutes.
format: 1
title: What to do in the Varenn valley (invented)
description: The valley, its storms, and the measures with their costs are invented.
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

stress_tests:
  weak:
    return_period: 500
    percentile: 95
    simulations: 200
    criteria:
      repairs: {limits: {restoration_cost: 0.059% of GDP}, probability: 0.95}
      road-users: {limits: {traffic_cost: 1% of GDP}, probability: 0.95}

sweeps:
  rarity: {key: return_period, between: [20, 500], halvings: 2, simulations: 100}
  crews: {key: restoration.crews, values: [4, 16], simulations: 100}

mitigation:
  search_simulations: 60
  effort: 1500
  critical_objects: 8
  options:
    more-crews: {cost: 2000000, set: {restoration.crews: 16}}
    higher-banks: {cost: 60000000, set: {hazards.storm.rivers.Varenn.channel.holds_years: 1000}}
  candidates:
    Raise and armour the road:
      {applies_to: {kind: section}, raise_m: 1, strength: 4, cost: 1500000, per: km}
    Protect the piers against scour: {applies_to: {kind: bridge}, strength: 3, cost: 400000}
  budget: 50000000

backdrop: {terrain: terrain.tif, rivers: rivers.gpkg, places: places.gpkg}
