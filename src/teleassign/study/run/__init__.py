"""Plans a study's jobs for Snakemake, and runs them.

Start with `study_run.py`, which is one call of Snakemake from the config to the closing lines. It finds what is due
(`backlog.py`) and cuts that into batches (`batches.py`, `resources.py`). Each batch is a job (`execution.py`), whose
child process (`worker.py`) makes its instances or cells (`makers.py`). `aggregation.py` has the last two jobs.

docs/development.md follows one cell through these modules, and defines item, order, marker and the other terms.
"""
