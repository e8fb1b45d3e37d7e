"""Joins each FHIR Encounter to the Appointments that it refers to."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from urllib.parse import unquote

from teleassign.tables.fhir_resources import (
    FIXED_COLUMNS,
    STATUS,
    FhirRecord,
    listed,
    member,
    split_url,
    text,
)

# An Encounter with one of these statuses shows that its patient came.
_TOOK_PLACE = frozenset(
    {"finished", "completed", "discharged", "in-progress", "arrived", "triaged", "onleave", "on-hold"}
)
_DAY = slice(len("2030-03-04"))


def link(records: Sequence[FhirRecord]) -> None:
    """Many systems never close an Appointment that was kept, and give a visit's categories to only one of the two."""
    valid = [record for record in records if _is_valid(record)]
    index = _Appointments([record for record in valid if record.kind == "Appointment"])
    for encounter in valid:
        for reference in listed(encounter.appointments):
            if appointment := index.resolve(reference, encounter):
                _share(encounter, appointment)
        for appointment in encounter.contained:
            if _is_valid(appointment):
                _share(encounter, appointment)


def _is_valid(record: FhirRecord) -> bool:
    return record.row is not None and record.row[STATUS] != "entered-in-error"


def _share(encounter: FhirRecord, appointment: FhirRecord) -> None:
    assert encounter.row and appointment.row
    if encounter.row[STATUS] in _TOOK_PLACE:
        appointment.row[STATUS] = "fulfilled"
    for column in range(len(FIXED_COLUMNS), len(encounter.row)):
        encounter.row[column] = encounter.row[column] or appointment.row[column]
        appointment.row[column] = appointment.row[column] or encounter.row[column]


class _Appointments:
    def __init__(self, appointments: list[FhirRecord]) -> None:
        self._appointments = appointments
        self._by_name: dict[str, list[FhirRecord]] = defaultdict(list)
        for record in appointments:
            if record.id:
                self._by_name[record.id].append(record)
            if record.full_url and (name := split_url(record.full_url)[2]) != record.id:
                self._by_name[name].append(record)

    def resolve(self, reference: object, encounter: FhirRecord) -> FhirRecord | None:
        """By a URL, a search for an identifier, or an identifier."""
        url = text(member(reference, "reference"))
        found: list[FhirRecord] = []
        if "?identifier=" in url:
            system, _, value = unquote(url.partition("?identifier=")[2]).rpartition("|")
            found = self._identified(system, value)
        elif url:
            server, _, name = split_url(url)
            found = self._by_name.get(name, [])
            # A relative URL means the Encounter's own server.
            if (server := server or encounter.server) and not url.startswith("urn:"):
                found = [record for record in found if record.server in ("", server)]
        if not found and (identifier := member(reference, "identifier")):
            found = self._identified(text(member(identifier, "system")), text(member(identifier, "value")))
        if len(found) > 1:
            return max(found, key=lambda appointment: _closeness(appointment, encounter))
        return found[0] if found else None

    def _identified(self, system: str, value: str) -> list[FhirRecord]:
        holders = self._by_identifier.get(value, [])
        return [record for own_system, record in holders if not system or own_system in ("", system)]

    @cached_property
    def _by_identifier(self) -> dict[str, list[tuple[str, FhirRecord]]]:
        holders = defaultdict(list)
        for record in self._appointments:
            for identifier in listed(record.identifiers):
                if value := text(member(identifier, "value")):
                    holders[value].append((text(member(identifier, "system")), record))
        return holders


def _closeness(appointment: FhirRecord, encounter: FhirRecord) -> tuple[bool, bool, bool]:
    """Decides between Appointments of one name."""
    return (
        appointment.server == encounter.server,
        appointment.start[_DAY] == encounter.start[_DAY],
        appointment.file == encounter.file,
    )
