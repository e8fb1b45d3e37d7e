"""Plans a study's jobs for Snakemake, and runs them.

Start with `study_run.py`, which is one call of Snakemake from the config to the closing lines. It finds what is due
(`backlog.py`) and cuts that into batches (`batches.py`, `resources.py`). Each batch is a job (`execution.py`), whose
child process (`worker.py`) makes its instances or cells (`makers.py`). `aggregation.py` has the last two jobs.

The other modules serve the run, its jobs or their children:

- The run has `command_line.py`, `guard.py`, `stale_reports.py`, `progress.py` and `items.py`.
- The run and its jobs share `orders.py`, `channel.py` and `params.py`.
- The child has `worker_task.py`, `sources.py`, `comparison.py`, `solve_log.py`, `memory.py` and `machine.py`.

docs/development.md follows one cell through these modules, and defines item, order, marker and the other terms.
"""
