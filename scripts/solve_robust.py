"""Solves the robust model (2RO) for each cell of a batch, and stores it under robust/ as it ends."""

from teleassign.study.stages import run_batch, solve_robust

run_batch(
    solve_robust,
    snakemake.params.orders,
    output=snakemake.output[0],
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
    minutes=snakemake.resources.runtime,
)
