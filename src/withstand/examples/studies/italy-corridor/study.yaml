# A real pipeline with real storages and terminals. docs/reference/data.md says where to get them.
format: 1
title: The gas pipeline from Tarvisio to Minerbio as a corridor
description: >-
  Pipes, storages and terminals: SciGRID_gas (Diettrich, Pluta and Medjroubi, DLR; CC BY 4.0), in
  which pipes are straight lines and many capacities are estimates. The earthquake law is our fit
  to the HORUS catalogue (Lolli et al. 2020). All other figures are invented for illustration: the
  demand, the spare shares, repair times, damage distance, design magnitude and money. The verdict
  says nothing about the real pipeline.
currency: EUR

corridors:
  tarvisio-minerbio:
    route:
      file: ${WITHSTAND_DATA}/gas-italy/pipelines.geojson
      where:
        name:  # one of the parallel pipes on each leg
          - Malbroghetto_Tarvisio_1
          - Pontebba_Malbroghetto_2
          - MoggioUdinesse_Pontebba_3
          - Bordano_MoggioUdinesse_1
          - Flaibano_Bordano_2
          - SPoloDiPiave_Flaibano_2
          - Istrana_SPoloDiPiave_3
          - Zimella_Istrana_3
          - Zimella_PoggioRenatico_1
          - PoggioRenatico_Minerbio_2
      start: [13.59, 46.51]  # Tarvisio
    step: 1 km
    seasons: [winter, summer]
    heating_value: 38 MJ/m3  # ours
    capacity:
      winter: 55.9 million m3/d  # the least capacity of these pipes in the data
      summer: 35 million m3/d  # invented
    repair_time:  # invented: slower in the Alps
      0 km: {winter: 14 d, summer: 8 d}
      50 km: {winter: 6 d, summer: 5 d}
    interruptible: {capacity: 4 million m3/d, availability: 0.8}  # invented
    energy_per_value: 10 MJ  # for each EUR of output; invented

    backup_layers:  # the shares and availabilities are invented
      storages:
        file: ${WITHSTAND_DATA}/gas-italy/storages.geojson
        # By its name and size, this is one operator's sites together, which are also listed singly.
        without: {name: VGS STOGIT}
        capacity:
          column: max_cap_store2pipe_M_m3_per_d
          unit: million m3/d
          share: {winter: 0.12, summer: 0.2}
        reserve: {column: max_workingGas_M_m3, unit: million m3, share: {winter: 0.3, summer: 0.5}}
        availability: 0.95
      terminals:
        file: ${WITHSTAND_DATA}/gas-italy/lng_terminals.geojson
        without: {name: Cavarzere}  # it appears to be the Porto Levante terminal again
        capacity: {column: max_cap_store2pipe_M_m3_per_d, unit: million m3/d, share: 0.3}
        reserve: {column: max_workingGas_M_m3, unit: million m3, share: 0.5}
        availability: 0.9

    hazards:
      earthquake:
        damage_distance: 20 km  # invented
        design: 6.5  # invented
        # From the 109 events of 1960 to 2019 with Mw 4 or more, at most 40 km deep and within
        # 30 km of the route, aftershocks included: b = log10(e) / (mean magnitude - 3.995), and
        # a = log10(109 / 60) + 4 b. It is the rate for the whole route, so it overstates any point's.
        frequency: {gutenberg_richter: {a: 3.88, b: 0.904}}

    damage_unit: 1000000
    acceptable_risk:  # invented; the losses are the 0.14% of GDP that Carpignano et al. quote
      gdp: 2.0e12
      hazard_losses: 2.8e9
      energy_value_added: 4.0e10
      corridor_value: 6.0e9
    reassessment: 0.1
