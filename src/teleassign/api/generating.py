"""`generate`, which remembers how it drew each instance, so that `validate` can draw more scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from teleassign.errors import InputError
from teleassign.problem import generator as built_in
from teleassign.problem.declaration import BadSetting, Declaration, pick, settings_of, takes
from teleassign.problem.instance import Instance
from teleassign.problem.own_generator import generate_own
from teleassign.problem.streams import SampleKey

GENERATE_SETTINGS = settings_of(built_in.Recipe)


@dataclass(frozen=True, eq=False)
class Origin:
    """The arguments of `generate`."""

    recipe: built_in.Recipe
    history: ArrayLike | None
    generator: str | Callable[..., Instance] | None
    generator_options: Mapping[str, Any] | None

    def draw(self, scenarios: int, sample: SampleKey) -> Instance:
        recipe = replace(self.recipe, scenarios=scenarios)
        try:
            options = Declaration(description="", is_mapping=True).checked(self.generator_options or {})
        except BadSetting as error:
            raise InputError(f"generator_options is refused. {error}") from None
        if self.generator is None:
            if options:
                raise InputError("generator_options needs a generator. Name yours.")
            return built_in.generate(recipe, None if self.history is None else _minutes(self.history), sample)
        kept = built_in.Recipe(scenarios=scenarios, seed=recipe.seed, replicate=recipe.replicate)
        if recipe != kept or self.history is not None:
            raise InputError("A generator takes only scenarios, seed, replicate and generator_options.")
        return generate_own(self.generator, options, recipe, sample)


ORIGINS: WeakKeyDictionary[Instance, Origin] = WeakKeyDictionary()


@takes(GENERATE_SETTINGS)
def generate(
    *,
    history: ArrayLike | None = None,
    generator: str | Callable[..., Instance] | None = None,
    generator_options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Instance:
    """Draw a random instance. The defaults are the study of Ji et al. (2022).

    Args:
        {settings}
        history: Past durations in minutes, to resample in place of `durations`.
        generator: A generator of your own, as a function or as package.module:name. Of the settings above, it
            takes only `scenarios`, `seed` and `replicate`.
        generator_options: Its keywords.

    Returns:
        The instance that a study with these settings would solve.
    """
    origin = Origin(pick(built_in.Recipe, settings), history, generator, generator_options)
    instance = origin.draw(origin.recipe.scenarios, ())
    ORIGINS[instance] = origin
    return instance


def _minutes(history: ArrayLike) -> np.ndarray:
    try:
        minutes = np.asarray(history, dtype=float)
    except (TypeError, ValueError):
        minutes = np.zeros(0)
    if minutes.ndim != 1 or not len(minutes) or not (np.isfinite(minutes) & (minutes >= 0)).all():
        raise InputError("history must be a list of at least one duration, in minutes, each 0 or more.")
    return minutes
