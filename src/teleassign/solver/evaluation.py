"""The cost of a given roster under both models."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.instance import NOBODY, Assignment, Instance
from teleassign.problem.result import Evaluation, Result
from teleassign.problem.settings import Settings
from teleassign.solver.driver import optimise
from teleassign.spelling import named


def evaluate_roster(
    instance: Instance, roster: Sequence[str], settings: Settings, interruptible: bool = False
) -> Evaluation:
    """Evaluate a roster under the robust and then the stochastic model. Each has the full time limit."""
    robust = cost_of_roster(instance, roster, replace(settings, model="robust"), interruptible)
    settings = replace(settings.with_default_method(), model="stochastic")
    if robust.stopped_by == "interrupt":
        return Evaluation(
            roster=tuple(roster), robust=robust, stochastic=None, note="Stopped before the ETC."
        )
    try:
        absence_probabilities(instance, settings)
    except InputError as error:
        return Evaluation(roster=tuple(roster), robust=robust, stochastic=None, note=f"No ETC. {error}")
    stochastic = cost_of_roster(instance, roster, settings, interruptible)
    return Evaluation(roster=tuple(roster), robust=robust, stochastic=stochastic)


def cost_of_roster(
    instance: Instance,
    roster: Sequence[str],
    settings: Settings,
    interruptible: bool = False,
    quick: bool = False,
) -> Result:
    """Evaluate a roster under the settings' model, by solving an instance that has only its doctors."""
    settings = settings.for_instance(instance).with_default_method()
    positions = roster_positions(instance, roster, settings.roster_limit)
    if not positions:
        return _cost_of_empty_roster(instance, settings)
    restricted = instance.with_doctors(positions)
    result = optimise(restricted, settings, roster_everyone=True, interruptible=interruptible, quick=quick)
    # NOBODY is -1, so it selects the last entry.
    original_position = np.array([*positions, NOBODY], dtype=np.int16)

    def renumber(assignment: Assignment | None) -> Assignment | None:
        return None if assignment is None else original_position[assignment]

    return replace(
        result,
        instance=instance,
        normal_assignment=renumber(result.normal_assignment),
        worst_assignment=renumber(result.worst_assignment),
    )


def roster_positions(instance: Instance, roster: Sequence[str], max_doctors: int) -> list[int]:
    """The sorted positions of these doctors in the instance. An invalid roster raises an InputError."""
    position = {doctor: index for index, doctor in enumerate(instance.doctors)}
    problems = [
        f"{named('roster')} names {doctor!r}, who is not in the doctors table. Check the spelling."
        for doctor in roster
        if doctor not in position
    ]
    repeated = [doctor for doctor, count in Counter(roster).items() if count > 1]
    problems += [f"{named('roster')} names {doctor!r} twice. Remove one." for doctor in repeated]
    if len(roster) > max_doctors and not problems:
        problems.append(
            f"{named('roster')} has {len(roster)} doctors, but {named('max_doctors')} is {max_doctors}. Raise it."
        )
    if problems:
        raise InputError(problems)
    return sorted(position[doctor] for doctor in roster)


def _cost_of_empty_roster(instance: Instance, settings: Settings) -> Result:
    """An instance needs a doctor, so one who costs nothing and may see nobody stands for the empty roster."""
    all_forbidden = np.full((len(instance.patients), 1), np.inf)
    placeholder = replace(instance.with_doctors([0]), working_cost=np.zeros(1), assignment_cost=all_forbidden)
    result = optimise(placeholder, settings, roster_everyone=True)
    return replace(result, roster=(), absent=(), instance=instance)
