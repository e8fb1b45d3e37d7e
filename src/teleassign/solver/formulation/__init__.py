"""The model as Pyomo rows, which the paper's methods and the extensive form share. See docs/paper-methods.md."""
