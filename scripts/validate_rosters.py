"""Evaluates the rosters on a world's fresh scenarios, for each cell of a batch. Stores that under validation/."""

from teleassign.study.stages import run_batch, validate_rosters

run_batch(
    validate_rosters,
    snakemake.params.orders,
    output=snakemake.output[0],
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
    minutes=snakemake.resources.runtime,
)
