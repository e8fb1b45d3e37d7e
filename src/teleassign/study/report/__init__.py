"""Turns the stored cells into summaries, tables, figures and the report.

Start with `summary.write_summary`, which gathers the cells into one table for each stage, and then
`page.write_report`, which reads those tables. It cuts them into one `results.StudyResults` for each study.

- Summaries: `schemas` has their columns, and `differences` the paired statistics over replicates.
- A study's text: `headline` states its result, and `conditions` its settings and notes.
- Its tables: `tabulation` computes them, `table` labels and rounds them, and `formats` writes them.
- Its figures: `figures` and `method_figures` choose their data, and `plotting` draws it, with `palette` and `params`.
- Studies of methods: `contenders` says which solves compete on which problem.
- The paper: `published` sets its values beside ours, and `findings` tests its claims.

In this package an *axis* is a setting that a study varies. Matplotlib's `Axes` is called a *plot*.
"""
