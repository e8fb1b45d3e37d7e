"""Evaluates each model's roster under the other model, for each cell of a batch. Stores that under comparison/."""

from teleassign.study.stages import compare_rosters, run_batch

run_batch(
    compare_rosters,
    snakemake.params.orders,
    output=snakemake.output[0],
    log=snakemake.log[0],
    run=snakemake.params.run,
    threads=snakemake.threads,
    minutes=snakemake.resources.runtime,
)
