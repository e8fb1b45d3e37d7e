# snakemake --profile profiles/slurm [--configfile config/paper.yaml]
executor: slurm

default-resources:
  # Fill in these two, or leave them out to use the cluster's defaults.
  # slurm_account: "my-account"
  # slurm_partition: "my-partition"
  tasks: 1

jobs: 100
# Memory and runtime double on each retry.
retries: 2
latency-wait: 60
# Works with or without an accounting database; sacct hangs without one.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
