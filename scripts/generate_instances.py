"""Stores each instance of a batch as four Parquet tables, under instances/ in the results folder."""

from teleassign.study.stages import generate_instance, run_batch

run_batch(
    generate_instance,
    snakemake.params.orders,
    output=snakemake.output[0],
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
    minutes=snakemake.resources.runtime,
)
