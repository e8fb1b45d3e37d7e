"""Makes a cell's instance: from the generator, a history, or a folder."""

import warnings
from dataclasses import replace

from teleassign.errors import InputWarning
from teleassign.planning.clinic import read_clinic
from teleassign.planning.history import read_history
from teleassign.problem.generator import generate
from teleassign.problem.instance import Instance
from teleassign.study.settings import InstanceSettings, user_path
from teleassign.tables.instance_reader import read_instance


def make_instance(settings: InstanceSettings) -> Instance:
    recipe, sources, encoding = settings.recipe, settings.sources, settings.file_format.encoding
    if sources.instance:
        return read_instance(user_path(sources.instance), encoding=encoding)
    if not sources.history:
        return generate(recipe)
    files, layout = settings.files(), settings.history_format
    if sources.doctors_table:
        clinic = read_clinic(
            *(files[name] for name in ("doctors_table", "patients_table", "history")),
            layout=layout,
            encoding=encoding,
            no_show_rate=None if layout.attendance_column else recipe.no_show,
            block_minutes=recipe.block_minutes,
        )
        instance, history = clinic.draw(recipe.scenarios, [recipe.seed, recipe.replicate]), clinic.history
    else:
        # Nobody has longer hours than these, at a pace of 1.
        longest = recipe.block_minutes * (1 + recipe.hours_spread)
        history = read_history(files["history"], layout, longest, encoding)
        if layout.attendance_column:
            recipe = replace(recipe, no_show=history.no_show_rate())
        instance = generate(recipe, history.minutes)
    for note in history.left_out:
        warnings.warn(f"{sources.history}: {note}", InputWarning, stacklevel=1)
    return instance
