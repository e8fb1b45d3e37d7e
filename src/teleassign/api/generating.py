"""`generate`, which remembers how it drew each instance, so that `validate` can draw more scenarios."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from teleassign.errors import InputError
from teleassign.problem import generator as built_in
from teleassign.problem.declaration import (
    BadSetting,
    build_group,
    options_as_json,
    settings_of,
    takes_settings,
)
from teleassign.problem.instance import Instance
from teleassign.problem.own_generator import generate_own
from teleassign.problem.streams import SampleKey

GENERATE_SETTINGS = settings_of(built_in.Recipe)


@dataclass(frozen=True, eq=False)
class Origin:
    """The arguments of `generate`, from which further scenarios of its instance can be drawn."""

    recipe: built_in.Recipe
    history: ArrayLike | None
    generator: str | Callable[..., Instance] | None
    generator_options: Mapping[str, Any] | None

    def draw(self, scenarios: int, sample: SampleKey) -> Instance:
        """Draw the instance with this many scenarios. `sample` picks their random stream; `()` is the original's."""
        recipe = replace(self.recipe, scenarios=scenarios)
        try:
            options = options_as_json(self.generator_options or {})
        except BadSetting as error:
            raise InputError(f"generator_options is refused. {error}") from None
        if self.generator is None:
            if options:
                raise InputError("generator_options needs a generator. Name yours.")
            history = None if self.history is None else _history_minutes(self.history)
            return built_in.generate(recipe, history, sample)
        plain_recipe = built_in.Recipe(scenarios=scenarios, seed=recipe.seed, replicate=recipe.replicate)
        if recipe != plain_recipe or self.history is not None:
            raise InputError("A generator takes only scenarios, seed, replicate and generator_options.")
        return generate_own(self.generator, options, recipe, sample)


# The origin of each generated instance that is still in use.
ORIGINS: WeakKeyDictionary[Instance, Origin] = WeakKeyDictionary()


@takes_settings(GENERATE_SETTINGS)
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
    origin = Origin(build_group(built_in.Recipe, settings), history, generator, generator_options)
    instance = origin.draw(origin.recipe.scenarios, sample=())
    ORIGINS[instance] = origin
    return instance


def _history_minutes(history: ArrayLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        minutes = np.asarray(history, dtype=float)
        if minutes.ndim == 1 and len(minutes) and (np.isfinite(minutes) & (minutes >= 0)).all():
            return minutes
    raise InputError("history must be a list of at least one duration, in minutes, each 0 or more.")
