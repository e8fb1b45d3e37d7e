"""Reads an export of past appointments: how long they took, and who came.

Start with `reader.py`, which collects the files, and `table.py`, which turns each into a `History`. That takes
each row's status from `attendance.py` and its minutes from `consultations.py`. If the columns are not the ones that
were named, `advice.py` finds the settings that would read the file. The thresholds are in `params.py`.
"""
