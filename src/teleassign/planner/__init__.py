"""The planner for clinics: three tables in, a plan and its files out. Studies use none of it."""
