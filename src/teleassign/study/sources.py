"""Makes a cell's instance: from the generator, a history, or a folder."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from teleassign.errors import InputWarning
from teleassign.problem.generator import Recipe, generate
from teleassign.problem.instance import Instance
from teleassign.study.cells import user_path


def make_instance(settings: Mapping[str, Any]) -> Instance:
    recipe = Recipe(**{f.name: settings[f.name] for f in fields(Recipe) if settings[f.name] is not None})
    if settings["instance"]:
        from teleassign.tables.instance_reader import read_instance

        return read_instance(user_path(settings["instance"]), encoding=settings["encoding"])
    if not settings["history"]:
        return generate(recipe)

    from teleassign.planning.clinic import read_clinic
    from teleassign.planning.history import HistoryFormat, read_history

    layout = HistoryFormat(**{f.name: settings[f.name] for f in fields(HistoryFormat)})
    if settings["doctors_table"]:
        paths = (user_path(settings[name]) for name in ("doctors_table", "patients_table", "history"))
        clinic = read_clinic(
            *paths, layout=layout, no_show_rate=settings["no_show"], block_minutes=settings["block_minutes"]
        )
        instance, notes = (
            clinic.draw(recipe.scenarios, [recipe.seed, recipe.replicate]),
            clinic.history.left_out,
        )
    else:
        history = read_history(user_path(settings["history"]), layout, settings["block_minutes"])
        if settings["no_show"] is None:
            recipe = replace(recipe, no_show=history.no_show_rate())
        instance, notes = generate(recipe, history.minutes), history.left_out
    for note in notes:
        warnings.warn(f"{settings['history']}: {note}", InputWarning, stacklevel=1)
    return instance
