"""Turns the stored cells into summaries, tables, figures and the report."""
