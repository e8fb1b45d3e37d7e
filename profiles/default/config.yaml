# Snakemake reads this profile on every run.

# A failed cell does not stop the others.
keep-going: true
# A rule of your own runs again if it was killed. The cells are written atomically, and need no such care.
rerun-incomplete: true
# The Snakefile takes a lock of its own, which a killed run does not leave behind.
nolock: true
# The default scheduler solves a MILP to choose among jobs that are all alike, and looks at every one.
scheduler: greedy
scheduler-subsample: 128
