"""What the user asked Snakemake for, read from its command line.

A Snakefile is given only the merged `config`. We also need the config's files, to name the line of a fault, and the
targets and `--forcerun`, since Snakemake knows our batches but not the cells in them.
"""

import argparse
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from teleassign.study.config.model import ConfigSource


@dataclass(frozen=True)
class CommandLine:
    """`words` are the targets, among other words that no option of ours takes. `share` is that of `--batch`."""

    config_files: list[Path] = field(default_factory=list)
    config_texts: dict[str, str] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)
    forced: list[str] = field(default_factory=list)
    forces_all: bool = False
    share: tuple[int, int] = (1, 1)
    is_dry_run: bool = False
    draws_graph: bool = False
    is_quiet: bool = False
    is_inside_job: bool = False
    is_submitted: bool = False

    def config_source(self, config: Mapping[str, Any]) -> ConfigSource:
        """The files and values that add up to Snakemake's `config`, as they were typed.

        A module has a config of its own, and a profile can name files too. Then `config` is taken as it is.
        """
        texts = {key: text for key, text in self.config_texts.items() if key in config}
        typed = {key: _as_typed(text, config[key]) for key, text in texts.items()}
        try:
            from_files = _merged([yaml.safe_load(file.read_bytes()) for file in self.config_files])
        except (OSError, ValueError, AttributeError, RecursionError, yaml.YAMLError):
            return ConfigSource([], {**config, **typed})
        if not all(_is_part_of({key: from_files[key]}, config) for key in from_files.keys() - typed):
            return ConfigSource([], {**config, **typed})
        return ConfigSource(self.config_files, _merged([_beyond(config, from_files), typed]))


def read_command_line(arguments: Sequence[str] | None = None) -> CommandLine:
    """The arguments of a program that calls Snakemake's API are its own, and are not read."""
    if arguments is None:
        program = Path(sys.argv[0])
        is_snakemake = program.name == "snakemake" or program.parts[-2:] == ("snakemake", "__main__.py")
        arguments = sys.argv[1:] if is_snakemake else []
    options, words = _parser().parse_known_args(arguments)
    pairs = (pair.partition("=") for pair in options.config)
    share = re.fullmatch(r"\w*summarise=(\d+)/(\d+)", options.batch)
    return CommandLine(
        config_files=[_from_working_folder(file) for file in options.configfile],
        config_texts={key: text for key, _, text in pairs},
        words=words,
        forced=[*options.forcerun, *words] if options.force else options.forcerun,
        forces_all=options.forceall,
        share=(int(share[1]), int(share[2])) if share else (1, 1),
        is_dry_run=options.dry_run,
        draws_graph=options.dag is not False,
        is_quiet="all" in options.quiet,
        is_inside_job=bool(options.target_jobs),
        is_submitted=options.mode == "remote",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[])
    parser.add_argument("--config", "-C", nargs="*", default=[])
    parser.add_argument("--forcerun", "-R", nargs="*", default=[])
    parser.add_argument("--force", "-f", action="store_true")
    parser.add_argument("--forceall", "-F", action="store_true")
    parser.add_argument("--batch", default="")
    parser.add_argument("--dry-run", "--dryrun", "-n", action="store_true")
    parser.add_argument("--dag", "--rulegraph", "--filegraph", "--d3dag", nargs="?", default=False)
    parser.add_argument("--quiet", "-q", nargs="*", default=[])
    parser.add_argument("--target-jobs", nargs="+")
    parser.add_argument("--mode")
    # These name rules or files that are not targets.
    parser.add_argument("--until", "-U", "--omit-from", "-O", "--prioritize", "-P", nargs="*")
    # The other short options can share a word with ours, as in -kF or -Fc2.
    parser.add_argument(*(f"-{letter}" for letter in "tklSDpa"), dest="switch", action="store_true")
    parser.add_argument(*(f"-{letter}" for letter in "scjdewT"), dest="value", nargs="?")
    return parser


def _from_working_folder(file: Path) -> Path:
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file


def _as_typed(text: str, parsed: Any) -> Any:
    """Snakemake makes a number of `2026_01`, which may be a folder's name."""
    if isinstance(parsed, Mapping):
        return yaml.load(text, yaml.BaseLoader)
    return text if isinstance(parsed, int | float) else parsed


def _merged(configs: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    merged: dict[Any, Any] = {}
    for config in configs:
        for key, value in config.items():
            both_nest = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = _merged([merged[key], value]) if both_nest else value
    return merged


def _is_part_of(part: Any, whole: Any) -> bool:
    if isinstance(part, Mapping) and isinstance(whole, Mapping):
        return all(key in whole and _is_part_of(value, whole[key]) for key, value in part.items())
    return bool(part == whole)


def _beyond(whole: Mapping[Any, Any], part: Mapping[Any, Any]) -> dict[Any, Any]:
    """The entries of `whole` that `part` lacks."""
    rest = {}
    for key, value in whole.items():
        both_nest = isinstance(value, Mapping) and isinstance(part.get(key), Mapping)
        if key not in part:
            rest[key] = value
        elif both_nest and (inner := _beyond(value, part[key])):
            rest[key] = inner
    return rest
