"""The numerical tuning of the MILPs that the paper's methods and the extensive form solve."""

from typing import NamedTuple


class FormulationParams(NamedTuple):
    """How the models are scaled and solved again, so that solvers' absolute tolerances do no harm.

    Attributes:
        max_scale_ratio: A model that was scaled to a cost over this many times its optimum is solved again.
        min_overtime_unit: The smallest fraction of a minute in which very costly overtime is counted.
        probability_scale: The factor on the service level's row, since solvers' tolerances are wider than ours
            on probabilities.
        gap_divisor: The MILPs' gap is divided by this when it alone keeps the method's gap open.
    """

    max_scale_ratio: float = 100
    min_overtime_unit: float = 1e-4
    probability_scale: float = 1e4
    gap_divisor: float = 4


FORMULATION = FormulationParams()
