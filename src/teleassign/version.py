__version__ = "0.7.0"

# A stored cell records the versions below that apply to it, and is solved again when one of them differs.
# Raise the narrowest one that covers a change in the numbers: the other cells may have taken days.

# The version of what every method shares: the model, the check and the generator.
ALGORITHM_VERSION = 1
METHOD_VERSIONS = {"decomposed": 4, "improved": 2, "kkt": 2, "dual": 2, "extensive": 1}
# The version of how rosters are evaluated on fresh scenarios.
VALIDATION_VERSION = 2
# The version of the readers that turn a user's files into an instance.
READING_VERSION = 4
