"""The planner for clinics: three tables in, a plan and its files out. Studies use none of it.

Read it in the order of the data. `clinic` reads the tables, `planning` makes and changes a plan, with `scheduling`
for the appointment times, and `outputs` writes its files.
"""
