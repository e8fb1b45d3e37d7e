from pathlib import Path

from teleassign.study import harness

with harness.job(snakemake):
    harness.without_pandas()
    from teleassign.study.jobs import compare_cell

    compare_cell(
        snakemake.params.settings,
        Path(snakemake.input.doctors).parent,
        Path(snakemake.input.robust),
        Path(snakemake.input.stochastic),
        Path(snakemake.output[0]),
        snakemake.threads,
        lambda: harness.seconds_left(snakemake),
    )
