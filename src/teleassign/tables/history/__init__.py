"""Reads an export of past appointments: how long they took, and who came.

Start with `reader.py`, which collects the files, and `table.py`, which turns each into a `History`. That takes
each row's minutes from `consultations.py`, and its status from `attendance.py`, which rests on four steps:

1. `statuses.py` knows what words such as "completed" mean.
2. `column_kinds.py` tells from a column's name what a yes in it means.
3. `statements.py` joins the two into what one cell says, which is a `Statement`.
4. `column_statements.py` does that for every column about attendance.

Throughout, `layout` is the user's `HistoryFormat` from `settings.py`. A column is "named" if one of those settings
names it. If the named columns cannot be read, `advice.py` finds settings that would do. `fhir_visits.py` chooses
among the rows of a FHIR export, `row_notes.py` words the notes on rows, and `params.py` has the thresholds.
"""
