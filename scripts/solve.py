from pathlib import Path

from teleassign.study import harness

with harness.job(snakemake):
    harness.without_pandas()
    from teleassign.study.jobs import solve_cell

    solve_cell(
        snakemake.params.settings,
        snakemake.params.model,
        Path(snakemake.input.doctors).parent,
        Path(snakemake.output[0]),
        snakemake.threads,
        lambda: harness.seconds_left(snakemake),
    )
