"""The inner loop: bounds on a roster's second stage, over its absences.

Start at second_stage.py, which is the interface. worst_case.py implements it for the robust model, and
expectation.py and joint_bounds.py for the stochastic one. A worst case gives every absence a first bound
(first_bounds.py, repairs.py), and lists the costliest to give them bounds of their own (absence_list.py).
backups.py, stand_ins.py and shared_prices.py bound many absences at once. adversary.py makes the first guess at the
worst absence, and params.py has the tuning.
"""
