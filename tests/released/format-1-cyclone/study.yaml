format: 1
title: Invented towers of format 1, under two invented cyclones
currency: USD
seed: 1

system: {kind: sites}
objects: towers.csv

hazards:
  hurricanes: {kind: cyclone, tracks: tracks.txt, seasons: [2001, 2010], gust_factor: 1.23}

vulnerability:
  towers:
    use: reinoso2020.tower_200
    states:
      collapse: {cost_share: 1, days: 20}

stress_tests:
  decade:
    return_period: 10
    simulations: 100
    criteria:
      repairs: {limits: {restoration_cost: 500000}, probability: 0.9}

risk:
  simulations: 100
  objectives:
    repairs: {indicator: restoration_cost, measure: annual_mean, boundaries: [1e3, 1e4, 1e6]}
