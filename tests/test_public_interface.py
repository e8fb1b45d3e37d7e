"""What earlier releases offered is still there, and the API explains itself."""

import inspect
import json
import pydoc

import numpy as np
import pandas as pd
import pytest
import typer.main
from commands import teleassign as command
from instances import CASES, ROOT

import teleassign
from teleassign.cli.app import app
from teleassign.study.config.model import Config, Study
from teleassign.study.config.settings import DEFAULTS
from teleassign.study.report.schemas import SCHEMAS

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/data/interface-*.json"))
}
OPTIONS = {"block_minutes": 30, "gamma": 1, "rho": 0.5}


@pytest.fixture(scope="module")
def result():
    return teleassign.solve(CASES / "distinct", **OPTIONS)


def default_text(parameter):
    return "required" if parameter.default is parameter.empty else repr(parameter.default)


def released_names(part):
    return [(release, name) for release, released in RELEASES.items() for name in released[part]]


@pytest.mark.parametrize(("release", "name"), released_names("api"))
def test_released_functions_and_classes_keep_their_parameters_and_members(release, name):
    assert name in teleassign.__all__
    public = getattr(teleassign, name)
    released = RELEASES[release]["api"][name]
    assert set(released.get("members", ())) <= set(dir(public))
    if "parameters" in released:
        current = {
            key: [parameter.kind.name, default_text(parameter)]
            for key, parameter in inspect.signature(public).parameters.items()
        }
        # A parameter that was required may have become optional.
        for key, (kind, default) in released["parameters"].items():
            assert current[key] == [kind, current[key][1] if default == "required" else default]
        assert all(current[key][1] != "required" for key in current.keys() - released["parameters"].keys())
        positional = [key for key, (kind, _) in released["parameters"].items() if kind != "KEYWORD_ONLY"]
        assert list(current)[: len(positional)] == positional


@pytest.mark.parametrize(("release", "name"), released_names("commands"))
def test_released_flags_keep_their_defaults(release, name):
    parameters = typer.main.get_command(app).commands[name].params
    current = {
        option.opts[0]: "required" if option.required else repr(str(option.default)) for option in parameters
    }
    released = RELEASES[release]["commands"][name]
    if "--configfile" in current:
        # Its old default holds where the results record no other config, which tests/workflow shows.
        current["--configfile"] = repr("config/config.yaml")
    assert all(default in (current[flag], "required") for flag, default in released.items())
    assert all(current[flag] != "required" for flag in current.keys() - released.keys())


@pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
def test_released_config_keys_fields_and_columns_stay(released, result):
    assert set(released["config"]) <= set(Config.model_fields)
    assert set(released["study"]) <= set(Study.model_fields)
    assert released["settings"].items() <= DEFAULTS.items()
    # A path names its settings in this order.
    assert [name for name in DEFAULTS if name in released["settings"]] == list(released["settings"])
    assert set(released["result"]) <= set(result.to_dict())
    assert set(released["result_settings"]) <= set(result.to_dict()["settings"])
    for name, columns in released["summaries"].items():
        assert columns.items() <= {field.name: str(field.type) for field in SCHEMAS[name]}.items()


def test_dir_and_help_show_the_api():
    assert [name for name in dir(teleassign) if not name.startswith("_")] == sorted(
        set(teleassign.__all__) - {"__version__"}
    )
    assert "solve(instance" in pydoc.plain(pydoc.render_doc(teleassign))


@pytest.mark.parametrize("name", teleassign.__all__)
def test_every_public_function_documents_its_parameters(name):
    public = getattr(teleassign, name)
    assert name == "__version__" or f"### `{name}" in (ROOT / "docs" / "api.md").read_text()
    if inspect.isfunction(public):
        assert all(
            f"\n    {parameter}: " in inspect.getdoc(public)
            for parameter in inspect.signature(public).parameters
        )


def test_errors_name_the_keyword_in_python_and_the_flag_in_a_command():
    with pytest.raises(
        teleassign.InputError, match=r"^max_doctors is 0; it must be a whole number from 1 to"
    ):
        teleassign.solve(CASES / "distinct", **OPTIONS, max_doctors=0)
    with pytest.raises(teleassign.InputError, match=r"^roster has 2 doctors, but max_doctors is 1"):
        teleassign.evaluate(CASES / "distinct", ["D0", "D1"], **OPTIONS, max_doctors=1)
    with pytest.raises(TypeError, match=r"solve\(\): got an unexpected keyword argument 'gama'"):
        teleassign.solve(CASES / "distinct", **OPTIONS, gama=1)
    flags = ["--block-minutes=30", "--gamma=1", "--rho=1", "--roster=D0,D1", "--max-doctors=1"]
    assert (
        "--roster has 2 doctors, but --max-doctors is 1"
        in command("evaluate", CASES / "distinct", *flags, status=2).stderr
    )


def test_numpy_numbers_are_settings_too():
    result = teleassign.solve(
        CASES / "distinct", block_minutes=np.float32(30), gamma=np.int64(1), rho=np.float64(0.5)
    )
    assert json.loads(json.dumps(result.to_dict()))["settings"]["gamma"] == 1


def test_a_result_has_its_json_fields_and_tables_and_prints_briefly(result, tmp_path):
    assert all(hasattr(result, name) for name in result.to_dict())
    again = teleassign.solve(CASES / "distinct", **OPTIONS, encoding="cp1252", out=tmp_path)
    pd.testing.assert_frame_equal(result.assignments, pd.read_parquet(tmp_path / "assignments.parquet"))
    pd.testing.assert_frame_equal(again.iteration_table, pd.read_parquet(tmp_path / "iterations.parquet"))
    evaluation = teleassign.evaluate(result.instance, result.roster, **OPTIONS)
    assert set(evaluation.robust.assignments["doctor"].dropna()) <= set(result.roster)
    assert all(len(repr(public)) < 90 for public in (result, evaluation, result.instance))


def test_generate_gives_the_same_instance_in_python_and_as_a_command(tmp_path):
    command("generate", tmp_path, "--patients=7", "--costs=distinct", "--replicate=2")
    drawn = teleassign.generate(patients=7, costs="distinct", replicate=2)
    assert np.array_equal(teleassign.read_instance(tmp_path).assignment_cost, drawn.assignment_cost)
    assert "already holds files" in command("generate", tmp_path, status=2).stderr
    assert set(teleassign.generate(history=[3, 4]).duration.ravel()) == {3, 4}
    with pytest.raises(teleassign.InputError, match="history must be"):
        teleassign.generate(history=[])
