from pathlib import Path

from teleassign.study import harness

with harness.job(snakemake):
    harness.without_pandas()
    from teleassign.study.sources import make_instance
    from teleassign.tables.writers import write_instance

    write_instance(make_instance(snakemake.params.settings), Path(snakemake.output.doctors).parent)
