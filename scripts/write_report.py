"""Writes each study's tables, draws its figures with seaborn, and puts both in report.html."""

from functools import partial

from teleassign.study.stages import run_step, write_figures

run_step(
    partial(write_figures, snakemake.params.grid, processes=snakemake.threads),
    rule="report",
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
)
