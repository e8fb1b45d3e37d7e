"""Compiles the kernels with Numba, and keeps their machine code between runs."""
