"""Studies. Users' copies of the workflow import the modules of this folder, so their names must stay."""
