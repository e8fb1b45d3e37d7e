"""Turns the stored cells into summaries, tables, figures and the report.

Start with `summary.write_summary`, which gathers the cells into one table for each stage, and then
`page.write_report`, which reads those tables. It cuts them into one `results.StudyResults` for each study, from which
`tabulation`, `figures`, `headline` and `conditions` make that study's section.
"""
