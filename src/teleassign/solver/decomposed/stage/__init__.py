"""Bounds on one stage for a given team, scenario by scenario."""
