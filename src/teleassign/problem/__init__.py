"""The problem and its answers, with no solver and no files."""
