"""A config is read as it was meant, or refused by name and line."""

import json
import re
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml
from commands import FAULTS, Workflow
from instances import ROOT

from teleassign import InputError
from teleassign.study.config.grid import Grid
from teleassign.study.config.model import json_schema, load_config

DEFAULT = ROOT / "config" / "config.yaml"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        Path("c.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config([Path("c.yaml")], {}, DEFAULT)[0]

    return load


def study(setting):
    return f"studies:\n  s:\n    grid:\n      {setting}\n"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("dup.yaml", "dup.yaml, line 4: s repeats line 2."),
        ("dup2.yaml", "dup2.yaml, line 6: gamma repeats line 4."),
        ("octal.yaml", "time_limit: 2:00 is refused. Type it in seconds, or as h:mm:ss. See line 4."),
    ],
)
@pytest.mark.slow
def test_both_commands_refuse_a_trap_by_name_and_line(tmp_path, name, words):
    workflow = Workflow(tmp_path).add_fault("yaml")
    assert words in workflow.teleassign("cells", "--configfile", name, status=2).stderr
    assert words in workflow.snakemake("--configfile", name, status=2)


@pytest.mark.slow
def test_studies_may_be_named_no_and_on(tmp_path):
    workflow = Workflow(tmp_path).add_fault("yaml")
    assert [cell["studies"] for cell in workflow.cells("--configfile", "noon.yaml")] == [["no"], ["on"]]
    assert "Cells to make: 2 robust." in workflow.snakemake("--dry-run", "--configfile", "noon.yaml")


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("patients: [010, 020, 100, 09, 1_000, 1e2]", [10, 20, 100, 9, 1000]),
        ("time_limit: 2:00:00", [7200]),
        ("block_minutes: 2:30", [150]),
        ("max_doctors: [3, null]", [3, None]),
        ("no_show_column: [No, 010, 1.10, 2026-01-01]", ["No", "010", "1.10", "2026-01-01"]),
        ("gamma: {from: 0, to: 10, step: 2}", [0, 2, 4, 6, 8, 10]),
        ("gamma: {from: 3, to: 1, step: -1}", [3, 2, 1]),
        ("gamma: [9, {from: 1, to: 2}, {from: 4, to: 8, step: 3}]", [9, 1, 2, 4, 7]),
        ("rho: {from: 0, to: 1, step: 0.1}", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("gap: {from: 1e-4, to: 3e-4, step: 1e-4}", [0.0001, 0.0002, 0.0003]),
    ],
)
def test_values_are_read_as_meant(load, setting, values):
    assert list(load(study(setting)).grid_with_defaults("s").values()) == [values]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("gamma: yes", "gamma: yes is refused"),
        ("gamma: {from: 0, to: 1, step: 0.5}", "gamma: 0.5 is refused"),
        ("rho: {from: 0, to: 2}", "rho: 2 is refused"),
        ("gamma: {from: 0, to: 4, step: 0}", "a step other than 0"),
        ("gamma: {from: 0, to: 0, step: 0}", "a step other than 0"),
        ("gamma: {from: 0, to: inf}", "as numbers"),
        ("gamma: {from: [0], to: 4}", "as numbers"),
        ("gamma: {from: 4, to: 0}", "swap from and to"),
        ("gamma: {from: 0, until: 4}", "has the keys from, to and step"),
        ("rho: {from: 0, to: 1, step: 1e-30}", "over 500,000 values"),
        ("method: {from: 0, to: 1}", "method: 0 is refused"),
    ],
)
def test_bad_values_are_refused_with_their_line(load, setting, words):
    with pytest.raises(
        InputError, match=rf"^c\.yaml: studies\.s\.grid\..*{re.escape(words)}.* See line 4\.$"
    ):
        load(study(setting))


BOMB = "a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 20}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "replicates: 2\n# Müller\n".encode("cp1252"),
            "c.yaml, line 2: is not UTF-8 text. Save the file as UTF-8.",
        ),
        ("studies: " + "[" * 5000 + "]" * 5000, "levels deep"),
        ("[" * 5000 + "]" * 5000, "levels deep"),
        ("studies: " + "{a: " * 50 + "}" * 50, "c.yaml, line 1: is nested"),
        ("studies: &self [*self]", "levels deep"),
        (BOMB, "holds over"),
        ('results_dir: "C:\\studies"', "c.yaml, line 1: is not valid YAML"),
        ("replicates: 2\nstudies:\n\ts: {}", "c.yaml, line 3: is not valid YAML"),
        ("studies: {my study: {}}", "studies.my study: a study names files"),
        ("results_dir: <results>/a", "for wildcards"),
        ("results_dir: ~nobody-at-all/a", "home folder is unknown"),
        ("", "holds no settings"),
    ],
    ids=lambda value: str(value)[:20],
)
@pytest.mark.slow
def test_a_bad_file_is_refused_with_its_cure(load, content, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(content)


@pytest.mark.slow
def test_snakemake_refuses_a_default_config_in_a_code_page(tmp_path):
    workflow = Workflow(tmp_path)
    (tmp_path / "config" / "config.yaml").write_bytes("studies: {s: {title: Müller}}".encode("cp1252"))
    shown = workflow.snakemake(status=2)
    assert "config/config.yaml, line 1: is not UTF-8" in shown
    assert "Traceback" not in shown


@pytest.mark.parametrize(
    "content",
    [
        study("gamma: [1, 2]").encode("utf-8-sig"),
        study("gamma: [1, 2]").replace("\n", "\r\n").encode("utf-16"),
        json.dumps({"studies": {"s": {"grid": {"gamma": [1, 2]}}}}, indent="\t"),
        "studies:\n  t: {grid: &base {gamma: 7}}\n  s: {grid: {<<: *base, gamma: [1, 2]}}",
        "__use_yte__: true\n" + study("gamma: ?list(range(1, 3))"),
    ],
)
def test_other_forms_of_a_config(load, content):
    assert load(content).grid_with_defaults("s") == {"gamma": [1, 2]}


def test_a_file_without_studies_amends_the_default(load):
    config = load("replicates: 02\nresults_dir: 2026_01\ndefaults: {patients: 30}")
    assert (config.replicates, config.results_dir) == (2, "2026_01")
    assert config.defaults == {"gap": [0.0001], "patients": [30]}


def test_a_source_may_lie_in_the_home_folder(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(shutil.copytree(FAULTS / "workflow" / "long-row", tmp_path / "home")))
    assert len(Grid(load(study("history: ~/long.csv")), "c.yaml").instances) == 1


@pytest.mark.slow
def test_the_schema_takes_ranges_and_the_shipped_configs():
    schema = json.loads(json_schema())
    for text in (
        study("rho: {from: 0, to: 1, step: 0.1}"),
        *map(Path.read_text, DEFAULT.parent.glob("*.yaml")),
    ):
        jsonschema.validate(yaml.safe_load(text), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(study("rho: {from: 0}")), schema)
