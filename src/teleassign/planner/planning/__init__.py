"""Turns a Clinic into a Plan, and a Plan into a Replan. It touches no file.

Start with `result.py` for what is returned, and then `planner.py` for `plan` or `replanner.py` for `replan`.
Under costing `day`, `roster_search.py` chooses the roster, by the costs of `roster_cost.py` and `surrogate.py`.
Under the other costings the model chooses it, and `protection.py` and `trials.py` report on that model.
`costs.py` first fills in missing costs. If no roster is feasible, `remedy.py` finds what would be enough.

`timetable.py`, `fallbacks.py` and `comparison.py` fill in a plan from the fresh days of `out_of_sample.py`.
`outcomes.py` turns such days into the public results, and `shortfalls.py` warns of what the plan does not achieve.
`replan` changes the PlanState of `state.py`, by the events of `events.py`, with `call_in.py` and `offers.py`.
`history.py` lists those changes, and has nothing to do with the history of past appointments.
"""
