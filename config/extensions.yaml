# yaml-language-server: $schema=schema.json
# What protection and service cost in money, and what the paper's rule costs as scenarios grow.
replicates: 8

defaults:
  gap: 0.0001
  costing: full
  rho: 0.8
  doctors: 16
  durations: lognormal
  scenarios: 200
  # Dear enough that a further doctor can pay.
  overtime_cost: 1

studies:
  protection:
    title: The price of each step of protection
    grid:
      gamma: {from: 0, to: 6}
      no_show: [0.1, 0.3]
    figures: [cost, increments, roster]

  service:
    title: The price of each step of the service level
    grid:
      service_level: [0, 0.5, 0.8, 0.9, 0.95, 0.99, 1]
      no_show: [0.1, 0.3]
      gamma: 0
    figures: [cost, increments, roster]

  growth:
    title: The roster under the paper's rule, and under a 95% service level
    grid:
      scenarios: [10, 30, 100, 300, 1000, 3000]
      costing: [paper, full]
      service_level: 0.95
      patients: 400
      doctors: 32
      no_show: 0.3
      gamma: 0
    figures: [roster]
