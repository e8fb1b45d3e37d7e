"""Compiled bounds and packings for one scenario at a time. docs/algorithm.md explains them and their words."""
