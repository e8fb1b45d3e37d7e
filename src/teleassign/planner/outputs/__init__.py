"""Writes a plan as a page, a workbook, CSV files, calendars and a saved plan.

Start with `contents`, which says what each file holds, and `folder`, which puts the files in place.
`wording`, `basis` and `changes` have the sentences that the page, the workbook and the terminal share.
`saved` writes and reads saved-plan.json.
"""
