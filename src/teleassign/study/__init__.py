"""Studies: grids of cells, their jobs, and their summaries."""
