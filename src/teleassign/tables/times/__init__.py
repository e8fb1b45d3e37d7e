"""Parses columns of timestamps, and time zones.

Start with `stamps.py`. It rewrites rare spellings by `clock_forms.py`, and reads the text around each clock time by
`stamp_context.py` and `zones.py`. `spans.py` gives the minutes between two such columns.
"""
