"""Turns a Clinic into a Plan, and a Plan into a Replan. It touches no file."""
