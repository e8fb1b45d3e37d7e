"""The simulated day and the search for appointment times, compiled by Numba.

Start with `records.py` for the data, then `day.py` for the rules of a day, and then `appointments.py`.
"""
