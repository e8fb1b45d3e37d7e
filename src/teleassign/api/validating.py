"""`validate`, which evaluates a roster out of sample."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from teleassign.api.generating import ORIGINS, Origin
from teleassign.api.solving import as_instance, refuse_text_roster
from teleassign.errors import InputError
from teleassign.problem.absence import absence_probabilities
from teleassign.problem.declaration import build_group, declarations, settings_of, takes_settings
from teleassign.problem.instance import Instance
from teleassign.problem.settings import Settings
from teleassign.problem.streams import SampleKey
from teleassign.solver.evaluation import roster_positions
from teleassign.tables.config_values import unknown_key_message
from teleassign.tables.settings import FileFormat
from teleassign.validation.result import Validation
from teleassign.validation.settings import SCENARIO_SETTINGS, SampleSizes, Shifts
from teleassign.validation.validator import Validator
from teleassign.validation.world import World

# These keys of a world change the arguments of `generate`.
_ORIGIN_KEYS = (*SCENARIO_SETTINGS, "history", "generator", "generator_options")
_WORLD_KEYS = [*declarations(Shifts), "absence_probability", "instance", *_ORIGIN_KEYS]


@takes_settings(settings_of(Settings, FileFormat, SampleSizes, without=("method", "method_options")))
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
    refuse_text_roster(roster)
    changes = dict(world or {})
    _refuse_unknown_keys(changes)
    if "absence_probability" in changes:
        settings["absence_probability"] = changes["absence_probability"]

    instance = as_instance(instance, settings)
    sizes = build_group(SampleSizes, settings)
    solve_settings = build_group(Settings, settings).for_instance(instance)
    model = solve_settings.model
    if model == "stochastic":
        # This raises if the probabilities are undefined, before any scenario is drawn.
        absence_probabilities(instance, solve_settings)
    positions = tuple(roster_positions(instance, roster, solve_settings.roster_limit))

    origin = ORIGINS.get(instance)
    source = _scenario_source(origin, changes, settings)
    seed = origin.recipe.seed if origin else solve_settings.seed
    replicate = origin.recipe.replicate if origin else 1
    fresh_world = World(instance, source, build_group(Shifts, changes), seed, replicate)
    return Validator(fresh_world, solve_settings, sizes).run({model: positions}).rosters[model]


def _refuse_unknown_keys(world: Mapping[str, Any]) -> None:
    unknown = [name for name in world if name not in _WORLD_KEYS]
    if unknown:
        raise InputError(
            [f"world, {name}: {unknown_key_message(str(name), _WORLD_KEYS)}" for name in unknown]
        )


def _scenario_source(
    origin: Origin | None, changes: Mapping[str, Any], settings: dict[str, Any]
) -> Instance | Callable[[int, SampleKey], Instance]:
    """Return the world's instance, whose scenarios are the fresh ones, or else a function that draws them."""
    if "instance" in changes:
        for name in _ORIGIN_KEYS:
            if name in changes:
                raise InputError(f"world, {name}: has no effect beside an instance. Remove it.")
        return as_instance(changes["instance"], settings)
    if origin is None:
        raise InputError(
            "There is nothing to draw fresh scenarios from, since this instance does not come from `generate`. "
            'Pass world={"instance": other}, with the same doctors and patients and other scenarios.'
        )
    recipe_changes = {name: changes[name] for name in SCENARIO_SETTINGS if name in changes}
    changed_origin = Origin(
        recipe=replace(origin.recipe, **recipe_changes),
        history=changes.get("history", origin.history),
        generator=changes.get("generator", origin.generator),
        generator_options={**(origin.generator_options or {}), **changes.get("generator_options", {})},
    )
    return changed_origin.draw
