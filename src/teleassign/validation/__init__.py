"""Evaluates a roster out of sample, on scenarios that had no part in choosing it. See docs/validation.md.

Start at `validator.py`. It draws scenarios from a `world.py`, `scenario_costs.py` finds what each one costs, and
`measures.py` combines those costs into means with confidence intervals.
"""
