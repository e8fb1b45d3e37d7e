"""Solves the stochastic model (2SP) for each cell of a batch, and stores it under stochastic/ as it ends."""

from teleassign.study.stages import run_batch, solve_stochastic

run_batch(
    solve_stochastic,
    snakemake.params.orders,
    output=snakemake.output[0],
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
    minutes=snakemake.resources.runtime,
)
