"""Bounds on one stage for a given team, scenario by scenario.

Start with `stage_bounds.py`, which tightens one team's bounds step by step, as `effort.py` prescribes.
`bounds_store.py` keeps the bounds of all teams, and calls the kernels on the data in `stages.py`. A gap that the
kernels cannot close goes to `exact.py`, which chooses among the models in `patterns.py`, `arc_flow.py` and
`assignment_model.py`. Those read one scenario from `subproblem.py`.
`service.py` uses the same steps to decide the service level.
"""
