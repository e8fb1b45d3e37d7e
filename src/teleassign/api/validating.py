"""`validate`: a roster on scenarios that it has not seen."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from teleassign.api.generating import ORIGINS, Origin
from teleassign.api.solving import instance_of
from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.declaration import declarations, pick, settings_of, takes
from teleassign.problem.instance import Instance
from teleassign.problem.settings import Settings
from teleassign.solver.evaluation import roster_positions
from teleassign.tables.config_values import unknown_key
from teleassign.tables.settings import FileFormat
from teleassign.validation.result import Validation
from teleassign.validation.settings import SCENARIO_SETTINGS, SampleSizes, Shifts
from teleassign.validation.validator import Validator
from teleassign.validation.world import World

_OF_THE_ORIGIN = (*SCENARIO_SETTINGS, "history", "generator", "generator_options")
_WORLD_KEYS = [*declarations(Shifts), "absence_probability", "instance", *_OF_THE_ORIGIN]


@takes(settings_of(Settings, FileFormat, SampleSizes, without=("method", "method_options")))
def validate(
    instance: Instance | str | os.PathLike[str],
    roster: Sequence[str],
    *,
    world: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Validation:
    """Price a roster on fresh scenarios, for the same doctors, patients and costs, as a study's validation does.

    Args:
        instance: An Instance that `generate` returned. Any other, or a folder, needs a world with an `instance`.
        roster: The ids of the doctors.
        {settings}
        world: What is different, such as `{"duration_factor": 1.2}`. Its keys are `duration_factor`,
            `duration_correlation`, `absence_correlation` and `absence_probability`; the arguments of `generate`
            that change only scenarios; and `instance`, whose scenarios are then the fresh ones.

    Returns:
        Both costs with their intervals. `model` says which of them the sampling gap is about.
    """
    if isinstance(roster, str):
        raise InputError(f"The roster is the text {roster!r}. Pass a list of doctor ids.")
    changes = dict(world or {})
    if unknown := [name for name in changes if name not in _WORLD_KEYS]:
        raise InputError([f"world, {name}: {unknown_key(str(name), _WORLD_KEYS)}" for name in unknown])
    settings["absence_probability"] = changes.get("absence_probability", settings["absence_probability"])
    own, sizes = instance_of(instance, settings), pick(SampleSizes, settings)
    chosen, origin = pick(Settings, settings).for_instance(own), ORIGINS.get(own)
    if chosen.model == "stochastic":
        absence_probabilities(own, chosen)
    positions = tuple(roster_positions(own, roster, chosen.roster_limit))
    if "instance" in changes and (ignored := [name for name in _OF_THE_ORIGIN if name in changes]):
        raise InputError(f"world, {ignored[0]}: has no effect beside an instance. Remove it.")
    source = (
        instance_of(changes["instance"], settings)
        if "instance" in changes
        else _changed(origin, changes).draw
    )
    seed, replicate = (origin.recipe.seed, origin.recipe.replicate) if origin else (chosen.seed, 1)
    validator = Validator(World(own, source, pick(Shifts, changes), seed, replicate), chosen, sizes)
    return validator.run({chosen.model: positions}).rosters[chosen.model]


def _changed(origin: Origin | None, changes: Mapping[str, Any]) -> Origin:
    if origin is None:
        raise InputError(
            "There is nothing to draw fresh scenarios from, since this instance does not come from `generate`. "
            'Pass world={"instance": other}, with the same doctors and patients and other scenarios.'
        )
    recipe = replace(origin.recipe, **{name: changes[name] for name in SCENARIO_SETTINGS if name in changes})
    options = {**(origin.generator_options or {}), **changes.get("generator_options", {})}
    return Origin(
        recipe, changes.get("history", origin.history), changes.get("generator", origin.generator), options
    )
