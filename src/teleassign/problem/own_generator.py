"""Instances from a user's own generator."""

import json
from collections.abc import Callable
from typing import Any

from teleassign.errors import MethodError, TeleassignError
from teleassign.problem.generator import Recipe
from teleassign.problem.instance import Instance
from teleassign.problem.own_code import describe_error, load_function
from teleassign.problem.streams import SampleKey, instance_stream


def generate_own(
    generator: str | Callable[..., Any], options: str | None, recipe: Recipe, sample: SampleKey = ()
) -> Instance:
    """Call a user's generator with the JSON `options`.

    Of the recipe, only the seed, the replicate and the number of scenarios count.
    """
    function = load_function("generator", generator) if isinstance(generator, str) else generator
    name = getattr(generator, "__name__", generator)
    people_draws = instance_stream(recipe.seed, recipe.replicate, "own_people")
    scenario_draws = instance_stream(recipe.seed, recipe.replicate, "own_scenarios", sample)
    try:
        instance = function(people_draws, scenario_draws, recipe.scenarios, **json.loads(options or "{}"))
    except (Exception, SystemExit) as error:
        raise MethodError(f"The generator {name} failed: {_reason(error).rstrip('.')}.") from error
    if not isinstance(instance, Instance):
        raise MethodError(
            f"The generator {name} returned a {type(instance).__name__}. Return a teleassign.Instance."
        )
    return instance


def _reason(error: BaseException) -> str:
    if isinstance(error, TeleassignError):
        return " ".join(str(error).splitlines())
    return describe_error(error)
