"""Makes a cell's instance, and fresh scenarios for it: from a generator, a history, or a folder."""

import math
from dataclasses import replace

import numpy as np

from teleassign.errors import warn
from teleassign.planner.clinic.reader import read_clinic
from teleassign.problem.generator import generate
from teleassign.problem.instance import Instance
from teleassign.problem.own_generator import generate_own
from teleassign.problem.streams import SampleKey
from teleassign.study.config.settings import InstanceSettings
from teleassign.tables.config_values import user_path
from teleassign.tables.history.reader import read_history
from teleassign.tables.instance_reader import read_instance
from teleassign.validation.world import Draw


def make_instance(settings: InstanceSettings) -> Instance:
    source = open_source(settings)
    return source if isinstance(source, Instance) else source(settings.recipe.scenarios, ())


def open_source(settings: InstanceSettings) -> Draw | Instance:
    """Reads the user's files once. An empty absence probability stays empty, for each cell's setting to fill."""
    recipe, sources, encoding = settings.recipe, settings.sources, settings.file_format.encoding
    if sources.instance:
        return read_instance(user_path(sources.instance), encoding=encoding, absence_probability=math.nan)
    if generator := sources.generator:
        options = sources.generator_options
        return lambda count, sample: generate_own(
            generator, options, replace(recipe, scenarios=count), sample
        )
    files, layout, history, clinic = settings.files(), settings.history_format, None, None
    if sources.history and sources.doctors_table:
        clinic = read_clinic(
            files["doctors_table"],
            files["patients_table"],
            user_path(sources.history),
            layout=layout,
            encoding=encoding,
            no_show_rate=None if layout.attendance_column else recipe.no_show,
            block_minutes=recipe.block_minutes,
            absence_probability=math.nan,
        )
        history = clinic.history
    elif sources.history:
        # Nobody has longer hours than these, at a pace of 1.
        longest = recipe.block_minutes * (1 + recipe.hours_spread)
        history = read_history(user_path(sources.history), layout, longest, encoding)
        if layout.attendance_column:
            recipe = replace(recipe, no_show=history.no_show_rate())
    for note in history.left_out if history else ():
        warn(f"{sources.history}: {note}")

    def draw(count: int, sample: SampleKey) -> Instance:
        if clinic:
            return clinic.draw(count, np.random.default_rng([recipe.seed, recipe.replicate, *sample]))
        return generate(replace(recipe, scenarios=count), history.minutes if history else None, sample)

    return draw
