"""What the user asked Snakemake for, read from its command line.

A Snakefile is given only the merged `config`. We also need the config's files, to name the line of a fault, and the
targets and `--forcerun`, since Snakemake knows our batches but not the cells in them.
"""

import argparse
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from teleassign.study.config.model import ConfigSource


@dataclass(frozen=True)
class CommandLine:
    """The parts of Snakemake's command line that bear on a study.

    Attributes:
        config_files: The files of `--configfile`.
        config_texts: The values of `--config` as they were typed, by key.
        other_words: The words that none of the options here takes. The targets are among them.
        forced: The rules and files of `--forcerun`, and with `--force` the targets too.
        forces_all: Whether `--forceall` is given.
        share: The I of `--batch summarise=I/N`.
        num_shares: The N of that option.
        is_dry_run: Whether `--dry-run` is given.
        draws_graph: Whether `--dag` or a similar option is given.
        is_quiet: Whether `--quiet all` is given.
        is_inside_job: Whether another Snakemake started this one to run a single job.
        is_submitted: Whether that job was submitted to a cluster.
    """

    config_files: list[Path]
    config_texts: dict[str, str]
    other_words: list[str]
    forced: list[str]
    forces_all: bool
    share: int
    num_shares: int
    is_dry_run: bool
    draws_graph: bool
    is_quiet: bool
    is_inside_job: bool
    is_submitted: bool

    def config_source(self, config: Mapping[str, Any]) -> ConfigSource:
        """Return the files and values that add up to Snakemake's `config`, as they were typed.

        A module has a config of its own, and a profile can name files too. If the command line's files do not
        explain `config` for such a reason, it is taken as it is.
        """
        typed_values = {
            key: _as_typed(text, config[key]) for key, text in self.config_texts.items() if key in config
        }
        without_files = ConfigSource([], {**config, **typed_values})
        try:
            file_values = _merge([yaml.safe_load(file.read_bytes()) for file in self.config_files])
        except (OSError, ValueError, AttributeError, RecursionError, yaml.YAMLError):
            return without_files
        not_overridden = {key: value for key, value in file_values.items() if key not in typed_values}
        if not _is_contained_in(not_overridden, config):
            return without_files
        overrides = _merge([_entries_not_in(config, file_values), typed_values])
        return ConfigSource(self.config_files, overrides)


def read_command_line(arguments: Sequence[str] | None = None) -> CommandLine:
    """Parse these arguments, or by default those of this process."""
    if arguments is None:
        arguments = _snakemake_arguments()
    options, other_words = _parser().parse_known_args(arguments)
    assignments = (assignment.partition("=") for assignment in options.config)
    batch_option = re.fullmatch(r"\w*summarise=(\d+)/(\d+)", options.batch)
    return CommandLine(
        config_files=[_relative_if_inside(file) for file in options.configfile],
        config_texts={key: text for key, _, text in assignments},
        other_words=other_words,
        forced=[*options.forcerun, *other_words] if options.force else options.forcerun,
        forces_all=options.forceall,
        share=int(batch_option[1]) if batch_option else 1,
        num_shares=int(batch_option[2]) if batch_option else 1,
        is_dry_run=options.dry_run,
        draws_graph=options.dag is not False,
        is_quiet="all" in options.quiet,
        is_inside_job=bool(options.target_jobs),
        is_submitted=options.mode == "remote",
    )


def _snakemake_arguments() -> list[str]:
    """Return this process's arguments, unless they are those of a program that calls Snakemake's API."""
    program = Path(sys.argv[0])
    is_snakemake = program.name == "snakemake" or program.parts[-2:] == ("snakemake", "__main__.py")
    return sys.argv[1:] if is_snakemake else []


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[])
    parser.add_argument("--config", "-C", nargs="*", default=[])
    parser.add_argument("--forcerun", "-R", nargs="*", default=[])
    parser.add_argument("--force", "-f", action="store_true")
    parser.add_argument("--forceall", "-F", action="store_true")
    parser.add_argument("--batch", default="")
    parser.add_argument("--dry-run", "--dryrun", "-n", action="store_true")
    # Without a value this option gives None, so False means that it is absent.
    parser.add_argument("--dag", "--rulegraph", "--filegraph", "--d3dag", nargs="?", default=False)
    parser.add_argument("--quiet", "-q", nargs="*", default=[])
    parser.add_argument("--target-jobs", nargs="+")
    parser.add_argument("--mode")
    # These name rules or files that are not targets.
    parser.add_argument("--until", "-U", "--omit-from", "-O", "--prioritize", "-P", nargs="*")
    # Snakemake's other short options can share a word with those above, as in -kF or -Fc2, so they must be known too.
    # Their values are ignored. The first group takes no value, and the second takes one.
    parser.add_argument(*(f"-{letter}" for letter in "tklSDpa"), dest="switch", action="store_true")
    parser.add_argument(*(f"-{letter}" for letter in "scjdewT"), dest="value", nargs="?")
    return parser


def _relative_if_inside(file: Path) -> Path:
    """Return the path relative to the working folder, if it lies inside that."""
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file


def _as_typed(text: str, parsed: Any) -> Any:
    """Return a value of `--config` with its numbers as text. Snakemake makes a number of the folder name `2026_01`."""
    if isinstance(parsed, Mapping):
        return yaml.load(text, yaml.BaseLoader)
    return text if isinstance(parsed, int | float) else parsed


def _merge(configs: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """Merge nested mappings as Snakemake does, with the later values taking precedence."""
    merged: dict[Any, Any] = {}
    for config in configs:
        for key, value in config.items():
            if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
                merged[key] = _merge([merged[key], value])
            else:
                merged[key] = value
    return merged


def _is_contained_in(part: Any, whole: Any) -> bool:
    """Return whether `whole` has every entry of `part`, at any depth, with the same value."""
    if isinstance(part, Mapping) and isinstance(whole, Mapping):
        return all(key in whole and _is_contained_in(value, whole[key]) for key, value in part.items())
    return bool(part == whole)


def _entries_not_in(whole: Mapping[Any, Any], part: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the entries of `whole`, at any depth, whose keys `part` lacks."""
    entries = {}
    for key, value in whole.items():
        if key not in part:
            entries[key] = value
        elif isinstance(value, Mapping) and isinstance(part[key], Mapping):
            inner_entries = _entries_not_in(value, part[key])
            if inner_entries:
                entries[key] = inner_entries
    return entries
