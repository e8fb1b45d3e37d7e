"""The master problem: the roster with the least objective under the cuts found so far.

Start at problem.py, which keeps the cuts, and roster_space.py, which has what is known before any cut. The master is
solved as a MILP in roster_model.py, or by branch and bound in roster_tree.py, whose nodes relaxation.py bounds.
neighbours.py serves the heuristics' descent. alike.py lists what is different when all doctors are alike.
"""
