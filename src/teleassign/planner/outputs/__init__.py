"""Writes a plan as a page, a workbook, CSV files, calendars and a saved plan.

Start with `contents`, which says what each file holds, and `folder`, which puts the files in place. `manifest` and
`inferred_manifest` tell a folder's files of ours from the user's.

A *state* is a `PlanState`: the block, its schedule and its changes. A plan keeps it as `_state`, which is None if the
plan has no roster.

`overview`, `basis`, `changes` and `lists` have the sentences that the page, the workbook and the terminal share, and
`wording` has their labels and phrases. A *place* in them is a doctor and a time.

The page is made by `page`, with `selection`, `timeline`, `trade_off` and `templates/`; the workbook by `workbook`, with
`sheet_writer`; the CSV files by `exports`; and the calendars by `calendars`. `saved` writes and reads saved-plan.json,
whose schema is in `saved_state`.
"""
