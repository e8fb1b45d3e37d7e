"""Any chain of changes to one folder: saved, undone, killed half-way, or made at once."""

import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from days import WHEN, check_calendars, copies_at_each_write, places, places_in_csv
from hypothesis import given, settings
from hypothesis import strategies as st

import teleassign

KINDS = ["cancel", "add", "again", "behind", "away", "call_in"]
MODES = ["plain", "plain", "undo", "killed", "at once"]


def random_patients(random, ids):
    def sometimes(chance, values):
        return np.where(random.random(len(ids)) < chance, random.choice(values, len(ids)), "")

    columns = {"specialty": sometimes(0.25, ["x"]), "booked_doctor": sometimes(0.15, ["A"])}
    columns |= {
        "not_before": sometimes(0.25, ["09:20", "09:47", "10:10"]),
        "not_after": sometimes(0.2, ["09:33", "10:15"]),
    }
    return pd.DataFrame(
        {"patient": ids, "penalty": random.choice([150, 200, 900], len(ids))} | columns
    ).set_index("patient")


def minute(text, default):
    return 60 * (int(text[:2]) - 9) + int(text[3:]) if text else default


def check_places(place_of, doctors, patients, absent=(), since=0):
    def is_present(name, time):
        row = doctors.loc[name]
        pauses = [row.breaks.split("-")] if row.breaks else []
        paused = any(minute(first, 0) <= time < minute(last, 0) for first, last in pauses)
        has_left = name in absent and time >= since
        return minute(row.start, 0) <= time < minute(row.end, 0) and not paused and not has_left

    for name, (doctor, time) in place_of.items():
        row = patients.loc[name]
        assert minute(row.not_before, 0) <= time <= minute(row.not_after, 999)
        candidates = [doctor] if doctor else doctors.index
        qualified = [
            candidate for candidate in candidates if row.specialty in ("", doctors.specialties[candidate])
        ]
        assert any(is_present(candidate, time) for candidate in qualified)
    for name, max_patients in doctors.max_patients.items():
        assert sum(doctor == name for doctor, _ in place_of.values()) <= max_patients


def random_doctors(random):
    """Return four doctors, of whom the test leaves D off the roster."""
    columns = {
        "start": ["09:00", *random.choice(["09:00", "09:22", "09:45"], 3)],
        "end": random.choice(["10:20", "10:45"], 4),
        "specialties": ["x", "x", "", random.choice(["x", ""])],
        "breaks": random.choice(["", "09:50-10:05", "10:02-10:09"], 4),
        "buffer_minutes": random.choice([0, 2], 4),
        "max_patients": random.choice([3, 5, 99], 4),
    }
    return pd.DataFrame({"doctor": list("ABCD")} | columns).set_index("doctor")


class FrontDesk:
    """A front desk that knows only what `replan` tells it to pass on, which must always agree with the folder."""

    def __init__(self, plan, doctors, patients, random):
        self.folder = plan.files[0].parent
        self.doctors = doctors
        self.patients = patients
        self.random = random
        self.told = places(plan)
        self.known = set(patients.index)
        self.off = {"D"}
        self.since = 0
        self.before_each_change = []
        self.clients = {}
        check_calendars(plan, self.clients)

    def newcomer(self):
        table = random_patients(self.random, [f"N{len(self.patients)}"])
        self.patients = pd.concat([self.patients, table])
        return table

    def random_events(self):
        random = self.random
        events = {}
        present = sorted(set(self.doctors.index) - self.off)
        without_a_place = sorted(self.known - set(self.told))
        for kind in random.choice(KINDS, 2):
            if kind == "add":
                events["add"] = self.newcomer()
            elif kind == "again" and without_a_place:
                events["add"] = [str(random.choice(without_a_place))]
            elif kind == "behind":
                events["behind"] = {present[0]: int(random.choice([5, 30]))}
            elif kind == "away" and len(present) > 1:
                events["away"] = [str(random.choice(present[1:]))]
            elif kind == "call_in" and self.off:
                events["call_in"] = [str(random.choice(sorted(self.off)))]
            else:
                events["cancel"] = [str(random.choice(sorted(self.known)))]
        return events

    def change(self, **events):
        self.hear(teleassign.replan(self.folder, save=True, **events))

    def change_with_a_kill(self, scratch, **events):
        """The day goes on in the folder that the kill left."""
        with copies_at_each_write(self.folder, scratch) as copies:
            replan = teleassign.replan(self.folder, save=True, **events)
        self.folder = copies[self.random.integers(len(copies))]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", teleassign.InputWarning)
            with pytest.raises(teleassign.InputError, match="names nobody"):
                teleassign.replan(self.folder)
        if len(teleassign.load_plan(self.folder)._state.history) == len(replan.history):
            self.hear(replan)

    def add_at_once(self, since):
        def add(table):
            return teleassign.replan(self.folder, add=table, since=since, save=True)

        with ThreadPoolExecutor(2) as pool:
            both = list(pool.map(add, [self.newcomer(), self.newcomer()]))
        for replan in sorted(both, key=lambda replan: len(replan.history)):
            self.hear(replan)

    def hear(self, replan):
        step = replan.history[-1]
        before = dict(self.told)
        if not step.undo:
            self.before_each_change.append((before, set(self.known), set(self.off), self.since))
            for patient in set(step.cancel) - set(step.add):
                self.told.pop(patient, None)
        for change in replan.changes:
            assert self.told.pop(change.patient, (None, None)) == (change.old_doctor, change.old_minute)
            if change.minute is not None:
                self.told[change.patient] = change.doctor, change.minute
        if step.undo:
            earlier, self.known, self.off, self.since = self.before_each_change.pop()
            assert self.told == earlier
        else:
            self.known |= set(step.add)
            self.off = self.off - set(step.call_in) | set(step.away)
            self.since = replan.since
            self.check_rules(replan, before)
        assert self.told == places(replan)
        assert sorted([*self.told, *replan.rebook, *replan.cancelled]) == sorted(self.known)
        check_calendars(replan, self.clients)

    def check_rules(self, replan, before):
        step = replan.history[-1]
        told = self.told
        to_come = {patient: place for patient, place in told.items() if place[1] >= self.since}
        check_places(to_come, self.doctors, self.patients, self.off, self.since)
        moved = {patient for patient in before if told.get(patient) != before[patient]} - set(step.cancel)
        assert not moved or step.away or step.behind
        assert all(self.since <= before[patient][1] <= told.get(patient, (0, 999))[1] for patient in moved)
        assert all(told[patient][1] >= self.since for patient in set(told) - set(before))
        for patient in set(step.add) & set(told):
            sharing = [name for name in told if name != patient and told[name] == told[patient]]
            says_so = any(warning.startswith(f"{patient} shares") for warning in replan.warnings)
            assert not sharing or told[patient][0] is None or says_so
        if replan.could_come:
            followed = teleassign.replan(replan, call_in=replan.could_come.doctor)
            assert [change.patient for change in followed.changes] == replan.could_come.patients

    def check_folder(self):
        assert places(teleassign.load_plan(self.folder)) == places_in_csv(self.folder) == self.told
        assert not list(self.folder.rglob("*-planned*"))


@settings(max_examples=settings.default.max_examples // 7)
@given(st.integers(0, 2**32), st.sampled_from(["own", "pooled"]))
@pytest.mark.slow
def test_nobody_who_was_told_a_time_is_lost_and_no_place_is_given_twice(seed, dispatch):
    random = np.random.default_rng(seed)
    doctors = random_doctors(random)
    patients = random_patients(random, [f"P{n}" for n in range(random.integers(5, 13))])
    history = pd.DataFrame({"duration": [6, 10, 12, 20] * 10})
    options = {"gamma": 1, "costing": "day", "roster": "A,B,C", "dispatch": dispatch, "no_show_rate": 0.1}
    plan = teleassign.plan(doctors=doctors, patients=patients, history=history, **options | WHEN)
    check_places(places(plan), doctors, patients, ["D"])
    for fallback in plan.fallbacks:
        told = places(plan) | {change.patient: (change.doctor, change.minute) for change in fallback.changes}
        kept = {patient: place for patient, place in told.items() if place[1] is not None}
        check_places(kept, doctors, patients, [fallback.doctor, "D"])

    with tempfile.TemporaryDirectory() as scratch:
        desk = FrontDesk(teleassign.write_plan(plan, Path(scratch, "plan")), doctors, patients, random)
        for number, mode in enumerate(random.permutation(MODES)):
            since = desk.since + int(random.choice([0, 7, 15]))
            if mode == "undo" and desk.before_each_change:
                desk.change(undo=True)
            elif mode == "killed":
                desk.change_with_a_kill(Path(scratch, str(number)), since=since, **desk.random_events())
            elif mode == "at once":
                desk.add_at_once(since)
            else:
                desk.change(since=since, **desk.random_events())
            desk.check_folder()
