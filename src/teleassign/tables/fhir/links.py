"""Joins each FHIR Encounter to the Appointments that it refers to."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from urllib.parse import unquote

from teleassign.tables.fhir.resources import (
    DATE_LENGTH,
    FIXED_COLUMNS,
    STATUS_COLUMN,
    FhirRecord,
    as_list,
    as_text,
    member,
    split_url,
)

# An Encounter with one of these statuses shows that its patient came.
_TOOK_PLACE = frozenset(
    {"finished", "completed", "discharged", "in-progress", "arrived", "triaged", "onleave", "on-hold"}
)


def link_appointments(records: Sequence[FhirRecord]) -> None:
    """Complete the rows of linked Encounters and Appointments from each other, in place.

    Many systems never close an Appointment that was kept, and give a visit's categories to only one of the two.
    """
    valid = [record for record in records if _is_valid(record)]
    index = _AppointmentIndex([record for record in valid if record.resource_type == "Appointment"])
    for encounter in valid:
        for reference in as_list(encounter.appointments):
            if appointment := index.resolve(reference, encounter):
                _complete_rows(encounter, appointment)
        for appointment in encounter.contained:
            if _is_valid(appointment):
                _complete_rows(encounter, appointment)


def _is_valid(record: FhirRecord) -> bool:
    return record.row is not None and record.row[STATUS_COLUMN] != "entered-in-error"


def _complete_rows(encounter: FhirRecord, appointment: FhirRecord) -> None:
    """Mark the Appointment as kept if the Encounter took place, and fill each one's empty concepts from the other."""
    assert encounter.row and appointment.row
    if encounter.row[STATUS_COLUMN] in _TOOK_PLACE:
        appointment.row[STATUS_COLUMN] = "fulfilled"
    for column in range(len(FIXED_COLUMNS), len(encounter.row)):
        encounter.row[column] = encounter.row[column] or appointment.row[column]
        appointment.row[column] = appointment.row[column] or encounter.row[column]


class _AppointmentIndex:
    """Finds the Appointment that a reference means."""

    def __init__(self, appointments: list[FhirRecord]) -> None:
        self._appointments = appointments
        self._by_id: dict[str, list[FhirRecord]] = defaultdict(list)
        for record in appointments:
            if record.id:
                self._by_id[record.id].append(record)
            if record.full_url:
                _, _, id_in_url = split_url(record.full_url)
                if id_in_url != record.id:
                    self._by_id[id_in_url].append(record)

    def resolve(self, reference: object, encounter: FhirRecord) -> FhirRecord | None:
        """The Appointment that a reference names by a URL, by a search for an identifier, or by an identifier."""
        url = as_text(member(reference, "reference"))
        matches: list[FhirRecord] = []
        if "?identifier=" in url:
            system, _, value = unquote(url.partition("?identifier=")[2]).rpartition("|")
            matches = self._with_identifier(system, value)
        elif url:
            server, _, resource_id = split_url(url)
            matches = self._by_id.get(resource_id, [])
            # A relative URL means the Encounter's own server.
            server = server or encounter.server
            if server and not url.startswith("urn:"):
                matches = [record for record in matches if record.server in ("", server)]
        if not matches:
            identifier = member(reference, "identifier")
            if identifier:
                system = as_text(member(identifier, "system"))
                matches = self._with_identifier(system, as_text(member(identifier, "value")))
        if len(matches) > 1:
            return max(matches, key=lambda appointment: _closeness(appointment, encounter))
        return matches[0] if matches else None

    def _with_identifier(self, system: str, value: str) -> list[FhirRecord]:
        holders = self._by_identifier.get(value, [])
        return [record for record_system, record in holders if not system or record_system in ("", system)]

    @cached_property
    def _by_identifier(self) -> dict[str, list[tuple[str, FhirRecord]]]:
        """For each identifier's value, the systems and the Appointments that have it."""
        holders = defaultdict(list)
        for record in self._appointments:
            for identifier in as_list(record.identifiers):
                if value := as_text(member(identifier, "value")):
                    holders[value].append((as_text(member(identifier, "system")), record))
        return holders


def _closeness(appointment: FhirRecord, encounter: FhirRecord) -> tuple[bool, bool, bool]:
    """The key that decides between several Appointments that match one reference."""
    return (
        appointment.server == encounter.server,
        appointment.start[:DATE_LENGTH] == encounter.start[:DATE_LENGTH],
        appointment.file == encounter.file,
    )
