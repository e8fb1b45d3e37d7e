"""Makes a cell's instance: from the generator, a history, or a folder."""

from dataclasses import replace

import numpy as np

from teleassign.clinic.history import read_history
from teleassign.clinic.reader import read_clinic
from teleassign.errors import warn
from teleassign.problem.generator import generate
from teleassign.problem.instance import Instance
from teleassign.study.config.settings import InstanceSettings
from teleassign.tables.config_values import user_path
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
        random = np.random.default_rng([recipe.seed, recipe.replicate])
        instance, history = clinic.draw(recipe.scenarios, random), clinic.history
    else:
        # Nobody has longer hours than these, at a pace of 1.
        longest = recipe.block_minutes * (1 + recipe.hours_spread)
        history = read_history(files["history"], layout, longest, encoding)
        if layout.attendance_column:
            recipe = replace(recipe, no_show=history.no_show_rate())
        instance = generate(recipe, history.minutes)
    for note in history.left_out:
        warn(f"{sources.history}: {note}")
    return instance
