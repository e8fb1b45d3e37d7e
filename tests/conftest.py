import gc
import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from solvers import require_solver

from teleassign.precompile import load_all
from teleassign.startup import collect_garbage_rarely

pytest.register_assert_rewrite("optimality")
collect_garbage_rarely()

settings.register_profile(
    "standard",
    max_examples=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    # The instances come from seeds, and a smaller seed is no simpler.
    phases=[Phase.explicit, Phase.generate],
)
settings.register_profile("quick", settings.get_profile("standard"), max_examples=15)
settings.register_profile("thorough", settings.get_profile("standard"), max_examples=1500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "standard"))


def pytest_collection_modifyitems(items):
    """Slow tests go first, so that the quick ones keep every worker busy to the end."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


@pytest.fixture(scope="session", params=["cplex", "highs"])
def solver(request):
    require_solver(request.param)
    return request.param


@pytest.fixture(scope="session", params=["cplex", "highs", "cbc", "gurobi"])
def any_solver(request):
    require_solver(request.param)
    return request.param


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """A test that calls a kernel itself would otherwise compile it, and not from the cache."""
    load_all()


@pytest.fixture(scope="session", autouse=True)
def _exempt_the_imports_from_garbage_collection():
    gc.freeze()
