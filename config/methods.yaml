# yaml-language-server: $schema=schema.json
# Table 3 of Ji et al. (2022), with `decomposed` beside the paper's three methods.
# This study measures time: give --cores no more than the machine has.
# The paper has 5 replicates and a time limit of 7200.
replicates: 2

defaults:
  patients: 30
  max_doctors: 3
  gap: 0.01
  time_limit: 30

studies:
  table3:
    title: The paper's Table 3
    grid:
      scenarios: [30, 50, 80]
      gamma: [0, 1, 2, 3]
      method: [kkt, dual, improved, decomposed]
      rho: 0.5
      no_show: 0.1
    figures: [time, profile, bounds, convergence]
