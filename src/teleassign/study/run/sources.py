"""Makes a cell's instance and its fresh scenarios, from a generator, a clinic's tables or a folder."""

import math
from dataclasses import replace

import numpy as np

from teleassign.errors import warn
from teleassign.problem.generator import generate
from teleassign.problem.instance import Instance
from teleassign.problem.own_generator import generate_own
from teleassign.problem.streams import SampleKey
from teleassign.study.config.settings import InstanceSettings
from teleassign.tables.clinic_tables import read_clinic_tables
from teleassign.tables.config_values import user_path
from teleassign.tables.history.reader import read_history
from teleassign.tables.history.table import History
from teleassign.tables.instance_reader import read_instance
from teleassign.validation.world import Draw


def make_instance(settings: InstanceSettings) -> Instance:
    """Return the instance on which a cell is solved."""
    source = open_source(settings)
    if isinstance(source, Instance):
        return source
    # The empty sample key stands for the instance's own scenarios, as opposed to fresh ones.
    return source(settings.recipe.scenarios, ())


def open_source(settings: InstanceSettings) -> Draw | Instance:
    """Read the user's files once. Return a function that draws instances, or the one instance that a folder holds.

    An empty absence probability is read as NaN, which each cell fills with its own setting.
    """
    sources = settings.sources
    if sources.instance:
        encoding = settings.file_format.encoding
        return read_instance(user_path(sources.instance), encoding=encoding, absence_probability=math.nan)
    if sources.generator:
        return _draw_from_users_generator(settings, sources.generator)
    if sources.history and sources.doctors_table:
        return _draw_from_clinic_tables(settings, sources.history)
    return _draw_from_recipe(settings)


def _draw_from_users_generator(settings: InstanceSettings, generator: str) -> Draw:
    def draw(num_scenarios: int, sample: SampleKey) -> Instance:
        recipe = replace(settings.recipe, scenarios=num_scenarios)
        return generate_own(generator, settings.sources.generator_options, recipe, sample)

    return draw


def _draw_from_clinic_tables(settings: InstanceSettings, history_path: str) -> Draw:
    recipe = settings.recipe
    history_format = settings.history_format
    files = settings.files()
    tables = read_clinic_tables(
        files["doctors_table"],
        files["patients_table"],
        user_path(history_path),
        layout=history_format,
        encoding=settings.file_format.encoding,
        no_show_rate=None if history_format.attendance_column else recipe.no_show,
        block_minutes=recipe.block_minutes,
        absence_probability=math.nan,
    )
    _warn_of_rows_left_out(tables.history, history_path)

    def draw(num_scenarios: int, sample: SampleKey) -> Instance:
        return tables.draw(num_scenarios, np.random.default_rng([recipe.seed, recipe.replicate, *sample]))

    return draw


def _draw_from_recipe(settings: InstanceSettings) -> Draw:
    """Use the built-in generator. A history, if there is one, gives it the durations and the no-show rate."""
    recipe = settings.recipe
    history_path = settings.sources.history
    durations = None
    if history_path:
        history_format = settings.history_format
        # No generated doctor has longer hours than these, at a pace of 1.
        longest_block_minutes = recipe.block_minutes * (1 + recipe.hours_spread)
        history = read_history(
            user_path(history_path), history_format, longest_block_minutes, settings.file_format.encoding
        )
        durations = history.minutes
        if history_format.attendance_column:
            recipe = replace(recipe, no_show=history.no_show_rate())
        _warn_of_rows_left_out(history, history_path)

    def draw(num_scenarios: int, sample: SampleKey) -> Instance:
        return generate(replace(recipe, scenarios=num_scenarios), durations, sample)

    return draw


def _warn_of_rows_left_out(history: History, history_path: str) -> None:
    for note in history.left_out:
        warn(f"{history_path}: {note}")
