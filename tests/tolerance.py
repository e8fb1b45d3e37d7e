"""How tests compare computed floats, whose last digits vary with the processor and the BLAS library."""

import pytest

# Far above the rounding in a sum of thousands of terms, and far below any real difference.
TOLERANCE = 1e-9


def about(expected):
    """Like `pytest.approx`, through nested lists, tuples and dictionaries. What is not a number must be equal."""
    if isinstance(expected, dict):
        return {key: about(value) for key, value in expected.items()}
    if isinstance(expected, list | tuple):
        return type(expected)(map(about, expected))
    if isinstance(expected, int | float) and not isinstance(expected, bool):
        return pytest.approx(expected, rel=TOLERANCE, abs=TOLERANCE)
    return expected
