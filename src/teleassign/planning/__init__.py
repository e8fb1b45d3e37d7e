"""From a clinic's spreadsheets to a roster that a planner can act on."""
