# Marks that the batches which one target needs have run. Batches differ from run to run, and Snakemake repeats a job
# whose inputs have changed. With this marker between them, a target that is current keeps the one input that it had.
# The constraint on `run` keeps the markers of earlier runs from matching this rule.
rule gather_batches:
    input:
        STUDY.batches_gathered,
    output:
        touch(f"{RESULTS}/batches/gathered/{{target}}/{{run}}"),
    wildcard_constraints:
        run=STUDY.run_name,
    localrule: True


# Lets a cell, or an instance's table, be a target or another rule's input. Its batch writes the file.
rule cell_file:
    input:
        STUDY.cell_marker,
    output:
        update(f"{RESULTS}/{{stage}}/{{instance}}/{{cell}}.parquet"),
    wildcard_constraints:
        stage="instances|robust|stochastic|comparison|validation",
        instance="[^/]+",
        cell="[^/]+",
    localrule: True
