"""One folder for the day: saving, undoing, kills, and the files that are not ours."""

import json
import os
import shutil
import signal
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from commands import FAULTS
from commands import teleassign as command
from days import WHEN, copies_at_each_write, places, places_in_csv, plan_of_fault, row, steady
from instances import ROOT

import teleassign
from teleassign import InputError, InputWarning

NEW = FAULTS / "day/change-lost"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    plan = plan_of_fault("change-lost", date="2030-03-04", time_zone="UTC")
    return teleassign.write_plan(plan, tmp_path_factory.mktemp("written"))


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written.files[0].parent, tmp_path / "plan")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_is_never_replaced_by_a_plan_that_lacks_its_changes(written, folder, tmp_path):
    today = tmp_path / "today"
    for _ in range(2):
        teleassign.replan(folder, cancel="P1", add=NEW / "x1.csv", out=today)
    before = contents(today)
    for replace in (
        lambda: teleassign.replan(folder, add=NEW / "x2.csv", out=today),
        lambda: teleassign.replan(folder, cancel="P1", add=row("X1", penalty=5), out=today),
        lambda: teleassign.write_plan(written, today),
        lambda: teleassign.save_plan(written, today / "saved-plan.json"),
        lambda: plan_of_fault("change-lost", out=today),
    ):
        with pytest.raises(InputError, match=r"lacks \(P1 cancelled; X1 added\).* with save"):
            replace()
    assert contents(today) == before
    later = teleassign.replan(teleassign.load_plan(today), add=NEW / "x2.csv", out=today)
    assert {"X1", "X2"} <= set(places_in_csv(today)) == set(places(later))
    (today / "saved-plan.json").write_text("{")
    with pytest.raises(InputError, match="holds the lists of a changed plan"):
        teleassign.write_plan(written, today)


def test_a_plan_in_memory_is_not_saved_over_a_later_change(folder):
    in_memory = teleassign.load_plan(folder)
    teleassign.replan(in_memory, add=NEW / "x1.csv", save=True)
    with pytest.raises(InputError, match="has changed since this plan was read"):
        teleassign.replan(in_memory, add=NEW / "x2.csv", save=True)
    assert "X1" in places_in_csv(folder)


def test_changes_are_listed_on_the_page_and_undone_one_by_one(written, folder):
    teleassign.replan(folder, cancel="P1", add=NEW / "x1.csv", save=True)
    teleassign.replan(folder, away="A", since="09:40", save=True)
    back = teleassign.replan(folder, undo=True, save=True)
    assert (back.away, back.since, back.cancelled, back.rebook) == ((), 0, ("P1",), [])
    for name in ("plan.html", "replan.html"):
        page = (folder / name).read_text()
        assert "<h1>The rest of the block of 2030-03-04" in page
        assert all(text in page for text in ("P1 cancelled; X1 added", "A called away</span> (taken back)"))
    assert "One doctor fewer" in (folder / "plan.html").read_text()
    assert openpyxl.load_workbook(folder / "plan.xlsx")["Changes"]["C4"].value == "change 2 is taken back"

    first = teleassign.replan(folder, undo=True, save=True)
    assert places_in_csv(folder) == places(written)
    assert [(change.patient, change.minute is None) for change in first.changes] == [
        ("X1", True),
        ("P1", False),
    ]
    assert "no longer has X1" in first.warnings[0]
    with pytest.raises(InputError, match="no change for undo"):
        teleassign.replan(folder, undo=True, save=True)


def test_a_kill_at_any_point_leaves_the_plan_before_or_after_and_is_mended(written, folder, tmp_path):
    with copies_at_each_write(folder, tmp_path) as copies:
        after = teleassign.replan(folder, cancel="P1", add=NEW / "x1.csv", save=True)
    loaded = [places(teleassign.load_plan(copy)) for copy in copies]
    assert loaded == [places(written)] * 2 + [places(after)] * (len(copies) - 2)
    for copy, expected in list(zip(copies, loaded, strict=True))[1::3]:
        with pytest.warns(InputWarning, match="written again"):
            teleassign.replan(copy, cancel="P2")
        assert places_in_csv(copy) == expected
        assert ("X1 added" in (copy / "plan.html").read_text()) == ("X1" in expected)
        assert not [*copy.rglob("*.part"), *copy.rglob("*-planned*")]


@pytest.mark.slow
def test_commands_take_turns_survive_a_kill_and_say_what_is_not_saved(folder, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, pathlib, signal\n"
        "def replace(path, target, real=pathlib.Path.replace):\n"
        "    if target.name == 'appointments.csv':\n"
        "        os.kill(os.getpid(), signal.SIGKILL)\n"
        "    return real(path, target)\n"
        "pathlib.Path.replace = replace\n"
    )
    dying = os.environ | {"PYTHONPATH": str(tmp_path)}
    command("replan", folder, "--cancel=P1", "--save", env=dying, status=-signal.SIGKILL)
    assert "P1" in places_in_csv(folder)

    with ThreadPoolExecutor(2) as pool:
        both = list(
            pool.map(
                lambda name: command("replan", folder, "--add", NEW / name, "--save"), ["x1.csv", "x2.csv"]
            )
        )
    assert sum("Its last change is: P1 cancelled" in done.stderr for done in both) == 1
    told = places_in_csv(folder)
    assert (sorted(told), len(set(told.values()))) == (["P2", "P3", "P4", "X1", "X2"], 5)

    before = contents(folder)
    assert "not saved" in command("replan", folder, "--cancel=P2").stdout
    assert "not saved" in command("replan", folder, "--undo", "--json").stderr
    assert contents(folder) == before


@pytest.mark.slow
def test_a_calendar_has_one_name_in_every_locale(tmp_path):
    tables = {"doctors": pd.DataFrame({"doctor": ["Müller"]}), "patients": NEW / "patients.csv"}
    options = {"gamma": 0, "costing": "day", "block_minutes": 120} | WHEN
    plan = teleassign.plan(**tables, history=FAULTS / "day/history.csv", **options)
    names = {path.name for path in teleassign.write_plan(plan, tmp_path).files}
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command("replan", tmp_path, "--cancel=P1", "--save", env=ascii_only, warm=False)
    assert {path.name for path in tmp_path.glob("calendars/*")} <= names
    assert "STATUS:CANCELLED" in (tmp_path / "calendars/Müller.ics").read_text()


def test_a_file_that_cannot_be_replaced_does_not_hide_a_saved_change(folder, monkeypatch):
    def replace(path, target, real=Path.replace):
        if target.name == "plan.xlsx":
            raise PermissionError(13, "Permission denied")
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    replan = teleassign.replan(folder, add=NEW / "x1.csv", save=True)
    assert (replan.changes[0].patient, "The change is saved, but" in replan.warnings[0]) == ("X1", True)


def test_copies_and_edits_of_our_files_are_the_users(folder, tmp_path):
    shutil.copy(folder / "calendars/A.ics", folder / "calendars/A-sent.ics")
    shutil.copy(folder / "appointments.csv", folder / "changes.csv")
    with (folder / "appointments.csv").open("a") as edited:
        edited.write("Walk-in,A,100,10:40,,10\n")
    users_files = {
        name: (folder / name).read_bytes()
        for name in ("calendars/A-sent.ics", "changes.csv", "appointments.csv")
    }
    for patient in ("P1", "P2"):
        replan = teleassign.replan(folder, cancel=patient, save=True)
    assert {name: (folder / name).read_bytes() for name in users_files} == users_files
    assert sorted(path.name for path in folder.glob("*-planned*")) == [
        "appointments-planned.csv",
        "changes-planned.csv",
    ]
    assert "appointments.csv: is kept" in replan.warnings[0]


def test_a_manifest_cannot_name_a_file_outside_its_folder(folder, tmp_path):
    outside = shutil.copy(folder / "appointments.csv", tmp_path / "outside.csv")
    manifest = json.loads((folder / ".teleassign-files.json").read_text())
    manifest["digests"]["../outside.csv"] = manifest["digests"]["appointments.csv"]
    (folder / ".teleassign-files.json").write_text(json.dumps(manifest))
    teleassign.replan(folder, cancel="P1", save=True)
    assert (outside.exists(), "P1" in places_in_csv(folder)) == (True, False)


@pytest.fixture
def released(tmp_path):
    """The folders `plan` and `rest` as release 0.3 wrote them. In `rest`, Skin is away and S1 is to be rebooked."""
    with tarfile.open(ROOT / "tests/data/format-2/plan-folders.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_a_folder_of_an_earlier_release_is_saved_to_and_keeps_its_changes(released):
    plan = released / "plan"
    rest = released / "rest"
    (plan / "calendars/Heart.ics").rename(plan / "calendars/sent.ics")
    teleassign.replan(plan, cancel="H1", save=True)
    assert ("H1" in places_in_csv(plan), (plan / "calendars/sent.ics").exists()) == (False, True)
    with pytest.raises(InputError, match="changes that an earlier release did not list"):
        teleassign.replan(plan, cancel="H2", out=rest)
    with pytest.raises(InputError, match="needs the plan from before the last change"):
        teleassign.replan(rest, undo=True)
    with pytest.raises(InputError, match="did not list"):
        teleassign.save_plan(teleassign.load_plan(plan), rest / "saved-plan.json")
    assert teleassign.replan(rest, add=["S1"]).offers == {"S1": []}
    teleassign.replan(rest, call_in="Skin", since=10, save=True)
    assert places_in_csv(rest)["S1"] == ("Skin", 10)
    assert not list(released.rglob("*-planned*"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_saved_plan_of_any_format_takes_every_change_for_which_it_has_the_facts(version, tmp_path):
    path = shutil.copy(ROOT / f"tests/data/saved-plan-{version}.json", tmp_path / "monday.json")
    before = places(teleassign.load_plan(path))
    teleassign.replan(path, cancel="P1", add=row("New", penalty=5000), behind="C=3", away="A", save=True)
    back = teleassign.replan(path, call_in="A", add=["P1"], save=True)
    assert (back.away, "P1" in back.cancelled, {"New", "P1"} <= set(places(back))) == ((), False, True)
    for _ in range(2):
        teleassign.replan(path, undo=True, save=True)
    assert places(teleassign.load_plan(path)) == before
    assert [file.name for file in tmp_path.glob("[!.]*")] == ["monday.json"]
    if version < 3:
        with pytest.raises(InputError, match="without the doctors who are off the roster"):
            teleassign.replan(path, call_in="Z")


def test_a_plan_that_has_no_folder_is_not_saved():
    with pytest.raises(InputError, match="has no folder for save"):
        teleassign.replan(steady([("A", 0)]), cancel="P0", save=True)


def test_a_plan_that_was_made_again_is_not_replaced_from_memory(tmp_path):
    bookings = [("A", 0), ("A", 10)]
    old = teleassign.write_plan(steady(bookings), tmp_path)
    teleassign.write_plan(steady([*bookings, ("B", 0)]), tmp_path)
    with pytest.raises(InputError, match="has changed since this plan was read"):
        teleassign.replan(old, cancel="P0", save=True)


def test_a_patient_who_got_no_place_is_a_change_too(folder, tmp_path):
    teleassign.replan(folder, add=row("X", specialty="none"), out=tmp_path / "rest")
    with pytest.raises(InputError, match=r"lacks \(X added\)"):
        teleassign.replan(folder, add=row("Y", specialty="none"), out=tmp_path / "rest")


def test_the_folders_own_list_of_changes_can_be_added_again(folder):
    teleassign.replan(folder, away="A", save=True)
    teleassign.replan(folder, call_in="A", add=folder / "changes.csv", save=True)
    assert (len(places_in_csv(folder)), list(folder.glob("*-planned*"))) == (4, [])
