# Snakemake reads this profile on every run.

# A failed job does not stop the others.
keep-going: true
# A job that was killed runs again.
rerun-incomplete: true
# The Snakefile takes a lock of its own, which a killed run does not leave behind.
nolock: true
# The default scheduler solves a MILP to choose among jobs that are all alike.
scheduler: greedy
