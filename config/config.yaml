# yaml-language-server: $schema=schema.json
# The default sweep: 100 patients, 10 doctors and 100 scenarios. docs/configuration.md lists every setting.
replicates: 8

defaults:
  gap: 0.0001

studies:
  table5:
    title: Cost and patients not seen (the paper's Table 5)
    grid:
      gamma: [0, 2, 4, 6, 8, 10]
      no_show: [0.1, 0.3, 0.5]
      rho: 0.8
    figures: [cost, unserved, tradeoff]

  comparison:
    title: Robust against stochastic rosters
    compare: true
    validate: {scenarios: 500}
    published: true
    grid:
      gamma: [1, 2, 4, 6]
      no_show: 0.1
      rho: 0.5
