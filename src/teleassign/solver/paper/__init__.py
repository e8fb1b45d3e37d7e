"""The three methods of Ji et al. (2022): `kkt`, `dual` and `improved`. See docs/paper-methods.md.

Start at `outer.py`. It calls the loop in `inner.py`, whose master is in `inner_master.py`.
"""
