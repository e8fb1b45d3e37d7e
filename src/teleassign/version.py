__version__ = "0.1.0"

# Raise this when a change can alter a stored cell's numbers: the workflow then solves its cells again.
ALGORITHM_VERSION = 1
