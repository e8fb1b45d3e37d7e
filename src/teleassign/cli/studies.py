"""`teleassign init`, `cells`, `rerun` and `summarise`: the commands around the workflow."""

import json
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from teleassign.cli import options
from teleassign.cli.terminal import reporting, say, say_json
from teleassign.errors import InputError

if TYPE_CHECKING:
    from teleassign.study.config.grid import Grid
    from teleassign.study.config.model import ConfigSource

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

    with reporting():
        if clinic and upgrade:
            raise InputError(
                "--upgrade is for a workflow folder; a clinic's needs none. Leave one option out."
            )
        if clinic:
            copy_clinic(folder)
            return say(f"Ready. Run: teleassign plan --config {shlex.quote(str(folder / 'clinic.yaml'))}")
        if not upgrade:
            copy_workflow(folder)
        elif backup := upgrade_workflow(folder):
            say(f"The replaced files are in {backup}.")
        return say(f"Ready. Run: cd {shlex.quote(str(folder))} && snakemake --cores 2")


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
    from teleassign.study.config.naming import spell
    from teleassign.study.store.selection import select, varying
    from teleassign.study.store.survey import Survey

    with reporting(as_json):
        grid = _grid(_config_source(configfile, results_dir))
        survey = Survey(grid)
        found = [survey.of(stage, cell) for stage, cell in select(grid, STAGES, filters or [])]
        found = [one for one in found if state in (None, one.state)]
        counts = Counter(one.state for one in found)
        if as_json:
            return say_json({"counts": counts, "cells": [one.to_dict() for one in found]})
        if paths:
            return say(*(str(one.path) for one in found))
        names = varying(list(grid.cells["robust"].values())) or ["gamma"]
        for one in found:
            row = one.cell.row
            settings = " ".join(f"{name}={spell(row[name])}" for name in (*names, "world") if name in row)
            say(f"{one.state:<11}stage={one.stage:<11}{settings}")
            if survey.fell_short(one):
                say("    Its method ended by itself, short of the gap.")
            if one.reason:
                log = [] if one.state == "outdated" else [f"Log: {one.log}"]
                say(*(f"    {line}" for line in (*one.reason.splitlines(), *log)))
        return say(", ".join(f"{count} {name}" for name, count in counts.items()) or "No cell matches.")


def rerun(
    filters: options.Filters = None,
    configfile: options.ConfigFiles = None,
    results_dir: options.ResultsDir = None,
    every: Annotated[bool, Option("--all", help="Rerun every cell that matches.")] = False,
    cores: Annotated[int, Option(min=1, help="Cores for a local run.")] = 1,
    profile: Annotated[Path | None, Option(help="A Snakemake profile, such as profiles/slurm.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what would run.")] = False,
) -> None:
    """Solve one cell again, and update what depends on it. Add stage=stochastic for its 2SP twin."""
    from teleassign.study.store.selection import rerun_targets, select, varying

    with reporting():
        source = _config_source(configfile, results_dir)
        grid = _grid(source)
        chosen = select(grid, ["robust"], filters or [])
        if not chosen:
            files = ", ".join(map(str, source.files or [_DEFAULT_CONFIG]))
            raise InputError(f"No cell of {files} matches. `teleassign cells` lists them.")
        if len(chosen) > 1 and not every:
            choices = [
                f"{name} ({', '.join(values)})" for name, values in varying([c for _, c in chosen]).items()
            ]
            raise InputError(f"{len(chosen)} cells match. Name also {', '.join(choices)}, or pass --all.")
        forced = [str(grid.output(stage, cell.key)) for stage, cell in chosen]
        arguments = [*rerun_targets(grid, chosen), "--forcerun", *forced]
        if source.files:
            arguments += ["--configfile", *map(str, source.files)]
        if source.overrides:
            arguments += [
                "--config",
                *(f"{key}={_as_argument(value)}" for key, value in source.overrides.items()),
            ]
        arguments += ["--profile", str(profile)] if profile else ["--cores", str(cores)]
        arguments += ["--dry-run"] if dry_run else []
        say(shlex.join(["snakemake", *arguments]))
        sys.stdout.flush()
    raise Exit(subprocess.run([sys.executable, "-m", "snakemake", *arguments], check=False).returncode)


def summarise(configfile: options.ConfigFiles = None, results_dir: options.ResultsDir = None) -> None:
    """Summarise the cells that have finished so far, in the folder `partial` under the results."""
    from teleassign.study.report.page import write_report
    from teleassign.study.report.summary import write_summary
    from teleassign.study.store.survey import Survey

    with reporting():
        grid = _grid(_config_source(configfile, results_dir))
        folder = grid.results / "partial"
        survey = Survey(grid)
        left_out = write_summary(survey, folder / "summary", so_far=True)
        write_report(grid, folder, left_out)
        say(f"Partial: {left_out} cell(s) are left out." if left_out else "Every cell has finished.")
        if outdated := sum(one.verdict == "older" for one in survey):
            say(f"Outdated: {outdated} cell(s) come from another release. They are included, and marked.")
        say(f"Wrote {folder / 'report.html'}.")


def _config_source(files: list[Path] | None, results_dir: Path | None) -> "ConfigSource":
    """Without files, the config is the one that the results were made from."""
    from teleassign.study.config.model import ConfigSource, load_config
    from teleassign.study.store.manifests import recorded_config
    from teleassign.tables.config_values import user_path

    place = {"results_dir": str(results_dir)} if results_dir else {}
    if files:
        return ConfigSource(files, place)
    folder = place.get("results_dir") or load_config([], {}, _DEFAULT_CONFIG)[0].results_dir
    recorded = recorded_config(user_path(folder))
    if recorded is None or recorded == ConfigSource([], {}):
        return ConfigSource([], place)
    for file in recorded.files:
        if not file.is_file():
            raise InputError(
                f"{folder}: was made from {file}, which is not there. Name the config with --configfile."
            )
    described = [*map(str, recorded.files), *(f"--config {key}" for key in recorded.overrides)]
    say(f"Using the config that {folder} was made from: {', '.join(described)}.", error=True)
    return ConfigSource(recorded.files, recorded.overrides | {"results_dir": folder})


def _as_argument(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _grid(source: "ConfigSource") -> "Grid":
    from teleassign.study.config.grid import Grid
    from teleassign.study.config.model import load_config
    from teleassign.study.run.progress import Display

    return Grid(*load_config(*source, _DEFAULT_CONFIG), Display().prepare)
