"""The inner loop: bounds on a roster's second stage, over its absences.

Start at second_stage.py, which is the interface. worst_case.py implements it for the robust model, and
expectation.py and joint_bounds.py for the stochastic one. The other modules bound many absences at once.
"""
