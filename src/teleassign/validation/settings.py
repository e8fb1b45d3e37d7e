"""How many fresh scenarios are drawn, and how a world changes them."""

from dataclasses import dataclass

from teleassign.errors import InputError
from teleassign.problem.declaration import check_settings, setting
from teleassign.spelling import named

# The generator's settings that change only the scenarios, so that a world may set them.
SCENARIO_SETTINGS = ("no_show", "durations", "duration_min", "duration_max")


@dataclass(frozen=True, kw_only=True)
class SampleSizes:
    """How many fresh scenarios and batches a validation draws."""

    scenarios: int = setting("Fresh scenarios on which a roster is priced.", 2000, least=2, most=10**6)
    batches: int = setting(
        "Fresh samples to solve for the sampling gap: 0 for no such bound, or else at least 2.",
        0,
        least=0,
        most=10**4,
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if self.batches == 1:
            raise InputError(
                f"{named('batches')} is 1, and one batch gives no interval. Take 0, or at least 2."
            )


@dataclass(frozen=True, kw_only=True)
class Shifts:
    """What a world does to the draws, whatever their source."""

    duration_factor: float = setting("Every duration is multiplied by this.", 1.0, least=0, most=1000)
    duration_correlation: float = setting(
        "The correlation between two patients' durations, in normal scores. Each keeps their distribution.",
        0.0,
        least=0,
        most=1,
    )
    absence_correlation: float = setting(
        "The correlation between two doctors' absences.", 0.0, least=0, most=1
    )

    def __post_init__(self) -> None:
        check_settings(self)
