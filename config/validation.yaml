# yaml-language-server: $schema=schema.json
# Does robustness pay when the world is not as assumed, and what does planning with averages cost?
# docs/validation.md has the answers.
replicates: 5

defaults:
  gap: 0.0001
  no_show: 0.1
  rho: 0.5

studies:
  fresh:
    title: The paper's comparison, validated
    compare: true
    baseline: true
    grid:
      gamma: [1, 2, 4, 6]
    validate: {batches: 10}

  stress:
    title: Rosters for Γ = 2, as absences grow likelier and days longer
    compare: true
    grid:
      gamma: 2
      # What the stochastic model assumes: a low chance, or the paper's, which matches Γ and ρ.
      absence_probability: [0.05, 0.259]
    validate:
      scenarios: 500
      worlds:
        shifted:
          absence_probability: [0.05, 0.1, 0.15, 0.2, 0.3]
          absence_correlation: [0, 0.3]
          duration_factor: [1, 1.1, 1.2]
        uneven: {duration_correlation: 0.5}
    figures: [validation]

  averages:
    title: What planning with averages costs
    compare: true
    baseline: true
    grid:
      absence_probability: [0.02, 0.05, 0.1, 0.259]
      gamma: 2
      # Under the paper's costing the mean-value roster is not allowed, and so has no cost in sample.
      costing: full
    validate: {scenarios: 500}
    figures: []
