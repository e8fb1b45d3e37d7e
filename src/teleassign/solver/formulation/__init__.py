"""The model in Pyomo, which the paper's methods and the extensive form share.

Start at `stage.py`, which builds one stage. `two_stage.py` joins stages under a roster, and `fixed_roster.py` solves
one for given doctors. The letters are those of docs/paper-methods.md.
"""
