from teleassign.study import harness

with harness.job(snakemake):
    from teleassign.study.session import load_grid
    from teleassign.study.summary import write_summary

    grid = load_grid(snakemake.config, [])
    write_summary(grid, grid.results / "summary")
