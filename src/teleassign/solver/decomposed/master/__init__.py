"""The master problem: the roster with the least objective under the cuts found so far.

Start at problem.py, which keeps the cuts. It is solved as a MILP in roster_model.py, or by branch and bound in
roster_tree.py. alike.py lists what is different when all doctors are alike.
"""
