"""`teleassign init`, `cells`, `rerun` and `summarise`: the commands around the workflow.

Each imports what it needs for itself, so that the other commands start quickly.
"""

import json
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from teleassign.cli import options
from teleassign.cli.terminal import printing_errors, say, say_json
from teleassign.errors import InputError

if TYPE_CHECKING:
    from teleassign.study.config.grid import Grid
    from teleassign.study.config.model import ConfigSource
    from teleassign.study.store.selection import SelectedCell
    from teleassign.study.store.survey import CellState, Survey

_DEFAULT_CONFIG = Path("config/config.yaml")


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to make.")],
    upgrade: Annotated[
        bool, Option("--upgrade", help="Replace the rules of an existing folder; configs and results stay.")
    ] = False,
    clinic: Annotated[bool, Option("--clinic", help="Make a clinic's tables and config, for plan.")] = False,
) -> None:
    """Make a ready workflow folder, or an example clinic."""
    from teleassign.study.template import copy_clinic, copy_workflow, upgrade_workflow

    with printing_errors():
        if clinic and upgrade:
            raise InputError(
                "--upgrade is for a workflow folder; a clinic's needs none. Leave one option out."
            )
        if clinic:
            copy_clinic(folder)
            say(f"Ready. Run: teleassign plan --config {shlex.quote(str(folder / 'clinic.yaml'))}")
            return
        if upgrade:
            backup = upgrade_workflow(folder)
            if backup:
                say(f"The replaced files are in {backup}.")
        else:
            copy_workflow(folder)
        say(f"Ready. Run: cd {shlex.quote(str(folder))} && snakemake --cores 2")


def cells(
    filters: options.Filters = None,
    configfile: options.ConfigFiles = None,
    results_dir: options.ResultsDir = None,
    state: Annotated[
        Literal["done", "missing", "outdated", "failed", "time_limit", "infeasible"] | None,
        Option(help="Only these cells."),
    ] = None,
    paths: Annotated[bool, Option("--paths", help="Print only the cells' files.")] = False,
    as_json: options.Json = False,
) -> None:
    """List a study's cells with their state."""
    from teleassign.study.config.grid import STAGES
    from teleassign.study.store.selection import select_cells
    from teleassign.study.store.survey import Survey

    with printing_errors(as_json):
        grid = _load_grid(_config_source(configfile, results_dir))
        survey = Survey(grid)
        selected = select_cells(grid, STAGES, filters or [])
        cell_states = [survey.state_of(stage, cell) for stage, cell in selected]
        if state is not None:
            cell_states = [cell_state for cell_state in cell_states if cell_state.state == state]
        counts = Counter(cell_state.state for cell_state in cell_states)
        if as_json:
            say_json({"counts": counts, "cells": [cell_state.to_dict() for cell_state in cell_states]})
        elif paths:
            say(*(str(cell_state.path) for cell_state in cell_states))
        else:
            _list_cells(survey, cell_states)
            say(", ".join(f"{count} {name}" for name, count in counts.items()) or "No cell matches.")


def rerun(
    filters: options.Filters = None,
    configfile: options.ConfigFiles = None,
    results_dir: options.ResultsDir = None,
    all_matches: Annotated[bool, Option("--all", help="Rerun every cell that matches.")] = False,
    cores: Annotated[int, Option(min=1, help="Cores for a local run.")] = 1,
    profile: Annotated[Path | None, Option(help="A Snakemake profile, such as profiles/slurm.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what would run.")] = False,
) -> None:
    """Solve one cell again, and update what depends on it. Add stage=stochastic for its 2SP twin."""
    from teleassign.study.store.selection import rerun_targets, select_cells

    with printing_errors():
        source = _config_source(configfile, results_dir)
        grid = _load_grid(source)
        selected = select_cells(grid, ["robust"], filters or [])
        if not selected:
            files = ", ".join(map(str, source.files or [_DEFAULT_CONFIG]))
            raise InputError(f"No cell of {files} matches. `teleassign cells` lists them.")
        if len(selected) > 1 and not all_matches:
            raise _several_matches_error(selected)
        forced = [str(grid.output(stage, cell.key)) for stage, cell in selected]
        arguments = [*rerun_targets(grid, selected), "--forcerun", *forced, *_config_arguments(source)]
        if profile:
            arguments += ["--profile", str(profile)]
        else:
            arguments += ["--cores", str(cores)]
        if dry_run:
            arguments.append("--dry-run")
        say(shlex.join(["snakemake", *arguments]))
        sys.stdout.flush()
    process = subprocess.run([sys.executable, "-m", "snakemake", *arguments], check=False)
    raise Exit(process.returncode)


def summarise(configfile: options.ConfigFiles = None, results_dir: options.ResultsDir = None) -> None:
    """Summarise the cells that have finished so far, in the folder `partial` under the results."""
    from teleassign.study.report.page import write_report
    from teleassign.study.report.summary import write_summary
    from teleassign.study.store.survey import Survey

    with printing_errors():
        grid = _load_grid(_config_source(configfile, results_dir))
        folder = grid.results / "partial"
        survey = Survey(grid)
        left_out = write_summary(survey, folder / "summary", allow_partial=True)
        write_report(grid, folder, left_out)
        say(f"Partial: {left_out} cell(s) are left out." if left_out else "Every cell has finished.")
        outdated = sum(cell_state.verdict == "older" for cell_state in survey)
        if outdated:
            say(f"Outdated: {outdated} cell(s) come from another release. They are included, and marked.")
        say(f"Wrote {folder / 'report.html'}.")


def _list_cells(survey: "Survey", cell_states: list["CellState"]) -> None:
    """Print a line for each cell, with the settings that vary in the grid, and below it why it is not done."""
    from teleassign.study.config.naming import spell
    from teleassign.study.store.selection import varying_settings

    robust_cells = list(survey.grid.cells["robust"].values())
    # Where nothing varies, one setting is still shown, so that the line says something of its cell.
    names = list(varying_settings(robust_cells)) or ["gamma"]
    names.append("world")
    for cell_state in cell_states:
        row = cell_state.cell.row
        settings = " ".join(f"{name}={spell(row[name])}" for name in names if name in row)
        say(f"{cell_state.state:<11}stage={cell_state.stage:<11}{settings}")
        if survey.fell_short(cell_state):
            say("    Its method ended by itself, short of the gap.")
        if cell_state.reason:
            lines = cell_state.reason.splitlines()
            if cell_state.state != "outdated":
                lines.append(f"Log: {cell_state.log}")
            say(*(f"    {line}" for line in lines))


def _several_matches_error(selected: list["SelectedCell"]) -> InputError:
    from teleassign.study.store.selection import varying_settings

    varying = varying_settings([cell for _, cell in selected])
    choices = [f"{name} ({', '.join(values)})" for name, values in varying.items()]
    return InputError(f"{len(selected)} cells match. Name also {', '.join(choices)}, or pass --all.")


def _config_source(files: list[Path] | None, results_dir: Path | None) -> "ConfigSource":
    """Return the config of these files, or without files the one that the results were made from."""
    from teleassign.study.config.model import ConfigSource, load_config
    from teleassign.study.store.manifests import recorded_config
    from teleassign.tables.config_values import user_path

    overrides = {"results_dir": str(results_dir)} if results_dir else {}
    if files:
        return ConfigSource(files, overrides)
    if results_dir:
        folder = str(results_dir)
    else:
        default_config, _ = load_config([], {}, _DEFAULT_CONFIG)
        folder = default_config.results_dir
    recorded = recorded_config(user_path(folder))
    # A source without files or overrides stands for the default config.
    if recorded is None or recorded == ConfigSource([], {}):
        return ConfigSource([], overrides)
    for file in recorded.files:
        if not file.is_file():
            raise InputError(
                f"{folder}: was made from {file}, which is not there. Name the config with --configfile."
            )
    origins = [*map(str, recorded.files), *(f"--config {key}" for key in recorded.overrides)]
    say(f"Using the config that {folder} was made from: {', '.join(origins)}.", to_stderr=True)
    return ConfigSource(recorded.files, recorded.overrides | {"results_dir": folder})


def _config_arguments(source: "ConfigSource") -> list[str]:
    """Return the arguments that give Snakemake this config."""
    arguments = []
    if source.files:
        arguments += ["--configfile", *map(str, source.files)]
    if source.overrides:
        arguments.append("--config")
        for key, value in source.overrides.items():
            text = value if isinstance(value, str) else json.dumps(value)
            arguments.append(f"{key}={text}")
    return arguments


def _load_grid(source: "ConfigSource") -> "Grid":
    from teleassign.study.config.grid import Grid
    from teleassign.study.config.model import load_config
    from teleassign.study.run.progress import Display

    config, source_names = load_config(*source, _DEFAULT_CONFIG)
    return Grid(config, source_names, Display().show_preparation)
