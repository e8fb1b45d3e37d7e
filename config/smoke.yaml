# yaml-language-server: $schema=schema.json
# Every stage, on a small instance.
defaults:
  patients: 30
  doctors: 5
  scenarios: 10
  gap: 0.0001

studies:
  smoke:
    title: Smoke test
    compare: true
    validate: {scenarios: 200}
    grid:
      gamma: [1, 2]
    figures: [cost, comparison, validation]
