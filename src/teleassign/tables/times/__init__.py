"""Parses columns of timestamps, and time zones.

Start with `stamps.py`. A stamp, or timestamp, has two parts: its clock, such as 9:30, and its context, which is all the
text around the clock. A context has a NUL character where the clock stood, so `4 March 9:30 EST` has the context
`4 March <NUL> EST`.

`clock_forms.py` rewrites rare spellings of the clock. `stamp_context.py` and `zones.py` parse the context. `spans.py`
gives the minutes between two columns of stamps.
"""
