format: 1
title: An invented valley of format 1, with access to a hospital

system:
  kind: roads
  network: network
  access:  # with no `demand`, at free-flow speed
    hospital: {people: people.csv, destinations: hospitals.csv, within_minutes: 30}

objects: objects.csv

hazards:
  flood: {kind: table, events: events.csv, intensities: intensities.csv, units: {depth: m}}

vulnerability:
  bridge:
    applies_to: {id: bridge}
    intensity: depth
    unit: m
    curves: {capacity_loss: {0: 0, 1: 1}, days: {0: 0, 1: 12}}
  lane:
    applies_to: {id: lane}
    intensity: depth
    unit: m
    curves: {capacity_loss: {0: 0, 1: 1}, days: {0: 0, 1: 3}}
  mud:
    applies_to: {id: mud}
    intensity: depth
    unit: m
    curves: {speed_loss: {0: 0, 1: 0.5}, days: {0: 0, 1: 6}}
  clinic:
    applies_to: {id: clinic}
    intensity: depth
    unit: m
    curves: {capacity_loss: {0: 0, 1: 1}, days: {0: 0, 1: 1.5}}

restoration: {crews: 1, order: fastest_first}

indicators:
  rural: {measure: without_hospital, where: {group: rural}}
  first_week: {measure: without_hospital, to_day: 7}

stress_tests:
  flood:
    return_period: 100
    criteria:
      care: {limits: {without_hospital: 1000}, probability: 0.9}
