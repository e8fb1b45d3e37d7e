# Snakemake reads this profile on every run.

# A failed cell does not stop the others.
keep-going: true
# Every output is written atomically, so a file that exists is whole. Keeping it saves the finished cells of a
# killed run or a failed batch.
keep-incomplete: true
ignore-incomplete: true
# The Snakefile takes a lock of its own, which a killed run does not leave behind.
nolock: true
# The default scheduler solves a MILP to choose among jobs that are all alike, and looks at every one.
scheduler: greedy
scheduler-subsample: 128
