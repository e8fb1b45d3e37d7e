"""Reads a clinic's doctors, patients and history into one Clinic.

Start with `clinic`, which holds the result, and `reader`, which adds `hours` and `bookings` to the tables of
`teleassign.tables.clinic_tables`. `doubtful_rows` warns of rows that are valid, but unlikely to be meant.
`settings` declares the block's options.

A time goes through three modules: `written_times` parses its text, `times` places it in the block, and `time_columns`
does both for a table's column. `ranges` splits a cell with several times, and `rota_times` parses the doctors' columns
for `hours`. `params` has the thresholds for ambiguous times.

`intake` is what a plan remembers of its clinic. With that, `newcomers` adds patients to an existing plan.

A `fault` here is the words that follow a cell's value in a message, such as "is not a time". A sheet gathers such
messages in its `problems`, so that the user hears of them all at once.
"""
