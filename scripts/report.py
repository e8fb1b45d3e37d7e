from teleassign.study import harness

with harness.job(snakemake):
    from teleassign.study.report import write_report
    from teleassign.study.session import load_grid

    grid = load_grid(snakemake.config, [])
    write_report(grid.config, grid.results)
