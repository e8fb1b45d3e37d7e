__version__ = "0.2.0"

# A stored cell records the versions below that apply to it, and is solved again when one of them differs.
# Raise the narrowest one that covers a change in the numbers: the other cells may have taken days.

# What every method shares: the model, the check and the generator.
ALGORITHM_VERSION = 1
METHOD_VERSIONS = {"decomposed": 4, "improved": 2, "kkt": 2, "dual": 2}
# How a user's files become an instance.
READING_VERSION = 2
