format: 1
title: Invented halls of format 1, with uncertain inputs, sampled margins and a plan
currency: EUR
seed: 1

system: {kind: sites}
objects: objects.csv

hazards:
  quake: {kind: table, events: events.csv, intensities: intensities.csv, units: {pga: g}}

vulnerability:
  hall:
    intensity: pga
    unit: g
    states:
      collapsed: {median: 0.6, dispersion: 0.3, cost: 100000}

uncertain:
  strength: {key: vulnerability.hall.states.collapsed.median, distribution: lognormal, mean: 0.6, sd: 0.15}
  price: {key: vulnerability.hall.states.collapsed.cost, distribution: uniform, low: 70000, high: 130000}

stress_tests:
  design:
    simulations: 40
    criteria:
      stands: {limits: {restoration_cost: 0}, probability: 0.9}

risk:
  simulations: 40
  objectives:
    repairs: {indicator: restoration_cost, measure: annual_mean, boundaries: [1, 10, 1000]}

mitigation:
  candidates: {brace: {strength: 2, cost: 100}}
  budget: 100
