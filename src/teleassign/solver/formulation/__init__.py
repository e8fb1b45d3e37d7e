"""The model in Pyomo, which the paper's methods and the extensive form share.

Start at `stage.py`, which builds one stage. `two_stage.py` joins stages under a roster, and `fixed_roster.py` solves
one for given doctors. The letters are those of docs/paper-methods.md.

Two numbers keep a model's costs near one size. A *cap* is the most that a binary variable may cost, in the model's
own unit. A *ceiling* is a cost, in standard units, that the optimum is known not to exceed.
"""
