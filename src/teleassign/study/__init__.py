"""Studies: grids of cells that a Snakemake workflow solves, stores and reports on.

Start with `rules.py`, which the Snakefile calls, and `stages.py`, which the rules' scripts call. A config becomes
cells in `config`, `run` makes them, `store` keeps them, and `report` presents them. `template.py` copies the workflow
to a user's folder.

`cells.py`, `harness.py`, `session.py` and `sweep.py` serve only the rules of releases 0.1 to 0.3. Users keep copies
of the rules, so the names that these import from this folder's modules must stay.
"""
