# yaml-language-server: $schema=schema.json
# Tables 4 to 7 and Figures 3 to 6 of Ji et al. (2022). config/methods.yaml has Table 3.
# The block (100 minutes), the most overtime (50) and whole-minute durations are inferred: docs/reproduction.md.
replicates: 5

defaults:
  gap: 0.0001

studies:
  table4:
    title: The paper's Table 4
    grid:
      scenarios: [50, 100, 200]
      rho: [0.2, 0.5, 0.8]
      no_show: [0.1, 0.3]
      gamma: [2, 4, 8, 10]
      # With a cluster and a full CPLEX licence, change this line to `method: improved`.
      method: decomposed
    figures: [time, convergence]

  figure3:
    title: The paper's Figure 3
    grid:
      gamma: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
      rho: [0.2, 0.5, 0.8]
      no_show: 0.1
    figures: [stages, cost]

  figure4:
    title: The paper's Figure 4
    grid:
      rho: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
      gamma: [2, 4, 8]
      no_show: 0
    figures: [stages, cost]

  table5:
    title: The paper's Table 5
    grid:
      gamma: [0, 2, 4, 6, 8, 10]
      no_show: [0.1, 0.3, 0.5]
      rho: 0.8
    figures: []

  figure5:
    title: The paper's Figure 5
    grid:
      gamma: [0, 2, 4, 6, 8, 10]
      no_show: [0.1, 0.3, 0.5]
      rho: 0.8
    figures: [tradeoff]

  figure6:
    title: The paper's Figure 6
    grid:
      gamma: [0, 2, 4, 6, 8, 10]
      no_show: [0, 0.1, 0.2, 0.3, 0.4, 0.5]
      rho: 0.5
    figures: [cost, cost_transposed]

  table6:
    title: The paper's Table 6
    compare: true
    grid:
      gamma: [1, 2, 3, 4, 5, 6, 7, 8, 9]
      no_show: 0.1
      rho: 0.5

  table7:
    title: The paper's Table 7
    compare: true
    grid:
      gamma: [1, 2, 3, 4, 5, 6, 7, 8, 9]
      no_show: 0.3
      rho: 0.5
