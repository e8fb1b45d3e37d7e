"""The default method: nested column-and-constraint generation over bounds on single scenarios.

Start at search.py, which is the outer loop. There, master/ proposes a roster, and candidate.py bounds its cost with
stage/ for the normal case and recourse/ for the absences. The lower bounds go back to the master as the rows of
cuts.py. candidates.py keeps all rosters met so far, heuristics.py looks for a good incumbent among them, and
near_ties.py runs after the proof. docs/algorithm.md defines the terms, and explains why the bounds hold.

Rosters are passed around as the teams of teams.py. outcomes.py and sampling.py say who is present in the stochastic
model, and single_scenario.py is a shortcut for a model with one scenario.
"""
