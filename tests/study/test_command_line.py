"""What we read from Snakemake's command line agrees with what Snakemake's own parser reads."""

import shlex

import pytest
from snakemake.cli import get_argument_parser

from teleassign.study.run.command_line import read_command_line


@pytest.mark.parametrize(
    "line",
    [
        "--cores 2",
        "-nF -c2",
        "-kFc 2",
        "summarise -R a.parquet solve_robust --configfile a.yaml b.yaml -j 3",
        "--forcerun=a.parquet --configfile=a.yaml --dry-run",
        "a.parquet --force -c all",
        "--configfile a.yaml --configfile b.yaml --dryrun",
        "--forcer a.parquet --configfiles a.yaml --dry-r",
        "--config results_dir=x replicates=2 --until generate -p",
        "--set-resources solve_robust:runtime=600 --forceall --conda-prefix here --dag",
    ],
)
def test_the_options_are_those_that_snakemake_sees(line):
    arguments = shlex.split(line)
    theirs = get_argument_parser().parse_args(arguments)
    ours = read_command_line(arguments)
    assert list(map(str, ours.config_files)) == list(map(str, theirs.configfile or []))
    assert [f"{key}={text}" for key, text in ours.config_texts.items()] == list(theirs.config or [])
    assert (ours.is_dry_run, ours.forces_all) == (theirs.dryrun, theirs.forceall)
    assert set(theirs.targets) <= set(ours.other_words)
    assert set(ours.forced) == {*(theirs.forcerun or ()), *(theirs.targets if theirs.force else ())}
