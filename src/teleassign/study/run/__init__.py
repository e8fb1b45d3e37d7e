"""Runs the jobs that are due, under Snakemake."""
