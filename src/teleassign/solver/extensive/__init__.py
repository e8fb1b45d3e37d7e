"""The extensive form: the whole model as one MILP. See docs/extensive-form.md.

Start at `form.py`, which builds it. `method.py` solves it, and `size.py` refuses one that is too large.
"""
