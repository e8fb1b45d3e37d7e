"""What validation returns."""

from dataclasses import dataclass, fields
from typing import Any

from teleassign.problem.estimate import Estimate

ESTIMATES = (
    "wtc",
    "etc",
    "fit_share",
    "unserved",
    "expected_unserved",
    "normal_cost",
    "cost_without_foresight",
)


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation:
    """The outcome of `validate`: one roster on fresh scenarios. An estimate has a `mean`, and the `low` and `high`
    ends of its 95% interval.

    Attributes:
        roster: The ids of the doctors.
        wtc: The worst-case total cost, as an estimate.
        etc: The expected total cost, as an estimate; None where absences have no probability.
        fit_share: The share of scenarios that fit the regular minutes with nobody absent, as an estimate.
        unserved: Patients not seen under the worst absence, as an estimate.
        expected_unserved: Patients not seen under random absences, as an estimate; None with `etc`.
        normal_cost: The wages and the normal day, knowing every duration, as an estimate.
        cost_without_foresight: The same when each patient in turn goes to the first free doctor, as an estimate.
        absent: The worst absence.
        all_absences_tried: False if there were too many, so that a worse one may have been missed.
        absence_probability_used: The doctors' mean chance of being absent.
        sampling_gap_high: With 95% confidence, the roster costs at most this much more than the best one for the
            true distribution. None without `batches`, or where the model cannot be solved in this world.
        fresh_scenarios: Their number.
    """

    roster: tuple[str, ...]
    wtc: Estimate
    etc: Estimate | None
    fit_share: Estimate
    unserved: Estimate
    expected_unserved: Estimate | None
    normal_cost: Estimate
    cost_without_foresight: Estimate
    absent: tuple[str, ...]
    all_absences_tried: bool
    absence_probability_used: float | None
    sampling_gap_high: float | None = None
    fresh_scenarios: int

    def __repr__(self) -> str:
        etc = "none" if self.etc is None else f"{self.etc.mean:.6g}"
        return f"<Validation: WTC {self.wtc.mean:.6g}, ETC {etc}, {self.fit_share.mean:.1%} of days fit>"

    def to_dict(self) -> dict[str, Any]:
        """The columns of a study's validation summary. An estimate `x` gives `x`, `x_low` and `x_high`."""
        row: dict[str, Any] = {}
        for field in fields(self):
            name = field.name
            value = getattr(self, name)
            if name not in ESTIMATES:
                row[name] = list(value) if isinstance(value, tuple) else value
            elif value is None:
                row |= dict.fromkeys((name, f"{name}_low", f"{name}_high"))
            else:
                row |= value.columns(name)
        return row
