"""FHIR exports are read as releases 4 and 5 say."""

import json
from itertools import permutations

import numpy as np
import pytest
from histories import read
from instances import ROOT
from tolerance import about

from teleassign import InputError
from teleassign.tables.history.reader import read_history
from teleassign.tables.history.settings import HistoryFormat

FILES = ROOT / "tests/data/faults/files"


def times(minutes, day=4):
    return {"start": f"2030-03-{day:02}T09:00:00Z", "end": f"2030-03-{day:02}T09:{minutes:02}:00Z"}


def appointment(name, status, day=4, **members):
    return {"resourceType": "Appointment", "id": name, "status": status, **times(30, day), **members}


def encounter(name, minutes, day=4, **members):
    return {
        "resourceType": "Encounter",
        "id": name,
        "status": "finished",
        "period": times(minutes, day),
        **members,
    }


def entry(resource, server="a.example"):
    return {"fullUrl": f"https://{server}/{resource['resourceType']}/{resource['id']}", "resource": resource}


def bundle(kind, *entries):
    return {"resourceType": "Bundle", "type": kind, "entry": entries}


def export(folder, *files):
    """Each file is a list of documents."""
    paths = [folder / f"{number}.ndjson" for number in range(len(files))]
    for path, documents in zip(paths, files, strict=True):
        path.write_text("\n".join(map(json.dumps, documents)))
    return paths


def minutes_in(folder, *files, **layout):
    return sorted(read(export(folder, *files), **layout)[0].minutes.tolist())


def test_the_newest_version_in_a_history_bundle_counts():
    assert read(FILES / "fhir-history")[0].no_show_rate() == about(0.2)


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ({"versionId": "9"}, {"versionId": "10"}),
        ({"lastUpdated": "2030-04-01T10:00:00+02:00"}, {"lastUpdated": "2030-04-01T09:00:00.5Z"}),
        (
            {"versionId": "7", "lastUpdated": "2030-04-01T09:00:00Z"},
            {"versionId": "3", "lastUpdated": "2030-04-02T09:00:00Z"},
        ),
    ],
)
def test_a_version_that_moved_replaces_the_older_in_any_order(tmp_path, older, newer):
    versions = [encounter("e", 10, meta=older), encounter("e", 20, day=5, meta=newer)]
    for first, second in permutations(versions):
        assert minutes_in(tmp_path, [first, second]) == [20]
        assert minutes_in(tmp_path, [bundle("history", entry(first))], [second]) == [20]


def test_without_meta_the_order_of_the_bundle_decides(tmp_path):
    entries = entry(encounter("e", 20, day=5)), entry(encounter("e", 10))
    assert minutes_in(tmp_path, [bundle("history", *entries)]) == [20]
    assert minutes_in(tmp_path, [bundle("collection", *entries)]) == [10]


def test_one_id_on_two_servers_is_two_resources(tmp_path):
    servers = bundle("collection", entry(encounter("e", 10)), entry(encounter("e", 20), "b.example"))
    assert minutes_in(tmp_path, [servers]) == [10, 20]
    history, warned = read(export(tmp_path, [encounter("e", 10)], [encounter("e", 20, day=5)]))
    assert history.minutes.tolist() == [10, 20]
    assert "repeats 1 id with another start" in warned


def test_a_deletion_removes_a_resource_until_it_is_made_again(tmp_path):
    deletion = {"request": {"method": "DELETE", "url": "Encounter/e"}}
    old = encounter("e", 10, meta={"versionId": "1"})
    revived = encounter("e", 12, meta={"versionId": "3"})
    unrelated = encounter("f", 20)
    assert minutes_in(tmp_path, [bundle("history", deletion, entry(old))], [old, unrelated]) == [20]
    assert minutes_in(tmp_path, [bundle("transaction", deletion)], [old, unrelated]) == [20]
    assert minutes_in(tmp_path, [bundle("history", entry(revived), deletion, entry(old))]) == [12]
    numbered = deletion | {"response": {"etag": 'W/"2"'}}
    assert minutes_in(tmp_path, [revived], [bundle("history", numbered, entry(old))]) == [12]
    with pytest.raises(InputError, match="have been deleted"):
        minutes_in(tmp_path, [bundle("history", deletion, entry(old))])


def test_a_stated_length_comes_before_start_and_end(tmp_path):
    assert np.median(read(FILES / "window.ndjson")[0].minutes) == 15
    lengths = [
        {"value": 10, "code": "min"},
        {"value": 0.25, "code": "h", "unit": "Stunde"},
        {"value": 1200, "code": "257997001", "unit": "seconds"},
        {"value": 5, "code": "min", "comparator": ">"},
        {"value": 1, "code": "d"},
        {"value": 0, "code": "min"},
        {"value": 7},
    ]
    visits = [encounter(f"e{number}", 40, length=length) for number, length in enumerate(lengths)]
    only_a_bound = encounter("f", 40, length=lengths[3]) | {"period": None}
    assert minutes_in(tmp_path, [*visits, only_a_bound]) == about([10, 15, 20, 40, 40, 40, 40])


def test_classes_and_categories_do_not_depend_on_the_order_of_codings(tmp_path):
    def concept(*codes):
        return [{"coding": [{"code": code} for code in codes]}]

    visits = [
        encounter("a", 10, type=concept("185349003", "new"), **{"class": concept("I", "VR")}),
        encounter("b", 12, type=concept("new", "185349003"), **{"class": concept("VR") + concept("I")}),
        encounter("c", 50, **{"class": concept("local", "EMER")}),
    ]
    history, _ = read(export(tmp_path, visits), category_column="type")
    assert history.minutes.tolist() == [10, 12]
    assert len(set(history.category)) == 1
    assert minutes_in(tmp_path, visits, encounter_classes="VR") == [10, 12]
    history = read_history(
        export(tmp_path, visits), HistoryFormat(category_column="type"), categories=["New"]
    )
    assert history.category.tolist() == ["new", "new"]


@pytest.mark.parametrize(
    "link",
    [
        {"appointment": [{"identifier": {"system": "urn:clinic", "value": "7"}}]},
        {"appointment": [{"reference": "Appointment?identifier=urn:clinic%7C7"}]},
        {
            "appointment": [{"reference": "#b"}],
            "contained": [appointment("b", "booked", appointmentType={"text": "new"})],
        },
    ],
)
def test_an_appointment_is_found_by_identifier_or_inside_its_encounter(tmp_path, link):
    identifier = [{"system": "urn:clinic", "value": "7"}]
    resources = [
        appointment("a", "booked", identifier=identifier, appointmentType={"text": "new"}),
        appointment("b", "noshow", identifier=[{"system": "urn:other", "value": "7"}]),
        appointment("c", "fulfilled"),
        encounter("e", 10, **link),
    ]
    history, _ = read(export(tmp_path, resources), category_column="appointmentType")
    assert history.no_show_rate() == about(1 / 3)
    assert history.category.tolist() == ["new"]


def test_a_link_reaches_no_other_server_and_nothing_entered_in_error(tmp_path):
    links = [{"reference": "Appointment/a"}, {"reference": "Appointment/b"}]
    entries = [
        entry(appointment("a", "booked")),
        entry(appointment("a", "noshow", day=5), "b.example"),
        entry(appointment("b", "entered-in-error", appointmentType={"text": "new"})),
        entry(encounter("e", 10, appointment=links)),
    ]
    history, _ = read(export(tmp_path, [bundle("collection", *entries)]), category_column="appointmentType")
    assert history.no_show_rate() == about(0.5)
    assert history.category.tolist() == [""]
