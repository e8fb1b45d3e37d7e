"""Does one job of the workflow in this Python. Under `--sdm conda` it stands in for the warm workers.

The job comes on standard input. The arguments are Snakemake's import path, for what the environment lacks.
"""

import pickle
import sys
from importlib import import_module

sys.path += sys.argv[1:]
failure = import_module("teleassign.study.harness").perform(pickle.load(sys.stdin.buffer))
sys.exit(bool(failure))
