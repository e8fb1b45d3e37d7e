"""Gathers the batches' rows into one table for each stage, as Parquet and CSV, under summary/."""

from functools import partial

from teleassign.study.stages import run_step, write_summaries

run_step(
    partial(write_summaries, snakemake.params.grid),
    rule="summarise",
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
)
