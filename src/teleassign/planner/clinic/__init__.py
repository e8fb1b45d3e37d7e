"""Reads a clinic's doctors, patients and history into one Clinic.

Start with `reader`, which adds `hours` and `bookings` to the tables of `teleassign.tables.clinic_tables`.
A time goes through three modules: `written_times` parses its text, `times` places it in the block, and `time_columns`
does both for a table's column. `newcomers` reads the patients who are added to an existing plan.
"""
