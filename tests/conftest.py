import gc
import os
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, Phase, settings

from teleassign.kernels.loading import load_all

settings.register_profile(
    "standard",
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    # The instances come from seeds, and a smaller seed is no simpler.
    phases=[Phase.explicit, Phase.generate],
)
settings.register_profile("quick", settings.get_profile("standard"), max_examples=15)
settings.register_profile("thorough", settings.get_profile("standard"), max_examples=1500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "standard"))


@pytest.fixture(scope="session", params=["cplex", "highs"])
def solver(request):
    if request.param == "cplex" and find_spec("cplex") is None:
        pytest.skip("CPLEX is not available on this platform")
    return request.param


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """A test that calls a kernel itself would otherwise compile it, and not from the cache."""
    load_all()


@pytest.fixture(scope="session", autouse=True)
def _spare_the_collector():
    """The imported libraries are millions of objects, which every collection would scan again."""
    gc.freeze()
    gc.set_threshold(50_000)
