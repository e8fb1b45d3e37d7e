"""The extensive form: the whole model as one MILP. See docs/extensive-form.md."""
