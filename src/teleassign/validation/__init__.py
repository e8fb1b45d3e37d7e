"""Evaluates a roster out of sample, on scenarios that had no part in choosing it. See docs/validation.md.

Start at `validator.py`. It draws scenarios from a World (`world.py`), and absences from `absences.py`.
`scenario_costs.py` finds what each scenario costs, and `measures.py` combines those costs into means.
`sample_mean.py` puts a confidence interval on a mean, with room for the scenarios of `extreme_scenarios.py`.
"""
