"""The simulated day and the search for appointment times, compiled by Numba."""
