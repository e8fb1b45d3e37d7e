"""Turns a study's YAML into a grid of cells."""
