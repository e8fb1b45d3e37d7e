"""Compiles the kernels with Numba, and keeps their machine code between runs.

Start at `compiling.py`, which has the decorators, and then `loading.py`, which a solve calls. `fingerprint.py` makes
the key under which `cache.py` stores the code.
"""
