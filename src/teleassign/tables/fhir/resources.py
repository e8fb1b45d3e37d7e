"""Turns one FHIR Encounter or Appointment (release 4 or 5) into a row of text."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from teleassign.tables.labels import join_labels
from teleassign.tables.raw import cell_text
from teleassign.tables.values import MINUTES_IN, UNIT_WORDS

RESOURCE_TYPES = ("Encounter", "Appointment")
# Each of these fields holds what FHIR calls a concept: a text, and codes for it. Any can serve as the category.
CONCEPTS = ("class", "type", "serviceType", "serviceCategory", "appointmentType", "specialty", "priority")
FIXED_COLUMNS = ("resourceType", "status", "start", "end", "duration", "classCode", "partOf")
STATUS_COLUMN = FIXED_COLUMNS.index("status")
DATE_LENGTH = len("2030-03-04")
# A length in days or weeks is too coarse to be preferred to the period.
_MINUTES_IN = {word: float(MINUTES_IN[unit]) for word, unit in UNIT_WORDS.items() if unit != "days"}
_VERSION_SUFFIX = re.compile(r"/_history/([^/]*)$")


@dataclass(slots=True)
class FhirRecord:
    """One version of a resource.

    Attributes:
        row: Its cells: the fixed columns, and then the concepts. A deletion has None.
        identifiers: An Appointment's identifiers, as parsed JSON.
        appointments: An Encounter's references to Appointments, as parsed JSON.
        contained: The Appointments that an Encounter both contains and refers to.
        server: The host and base path of its URL, or empty if no URL names them.
        in_history: Whether it comes from a history Bundle, which lists versions with the newest first.
        file: The position of its file among the exports.
        position: Its row in the table of all the exports.
    """

    resource_type: str
    id: str
    row: list[str] | None = None
    start: str = ""
    version_id: str = ""
    last_updated: str = ""
    identifiers: Any = None
    appointments: Any = None
    contained: Sequence["FhirRecord"] = ()
    server: str = ""
    full_url: str = ""
    in_history: bool = False
    file: int = 0
    position: int = 0


def read_record(resource: Any, concepts: Sequence[str]) -> FhirRecord | None:
    """The record of an Encounter or Appointment, with these `concepts` in its row. Any other resource gives None."""
    resource_type = member(resource, "resourceType")
    if resource_type not in RESOURCE_TYPES:
        return None
    record = FhirRecord(resource_type, as_text(resource.get("id")))
    if resource_type == "Encounter":
        period = resource.get("actualPeriod") or resource.get("period")
        duration, is_exact = _length(resource.get("length"))
        classes = _class_codes(resource.get("class"))
        record.appointments = resource.get("appointment")
        if "contained" in resource:
            record.contained = _contained_appointments(resource, concepts)
    else:
        period = resource
        duration = as_text(resource.get("minutesDuration"))
        is_exact = bool(duration) and _is_positive(duration)
        classes = ""
        record.identifiers = resource.get("identifier")
    if meta := resource.get("meta"):
        record.version_id = as_text(member(meta, "versionId"))
        record.last_updated = as_text(member(meta, "lastUpdated"))
    record.start = as_text(member(period, "start"))
    end = as_text(member(period, "end"))
    # A stated length comes first, since a period may be a window or include interruptions. Dates alone give no length.
    # In both cases the row's start and end stay empty, so that its `duration` is read.
    if is_exact or len(record.start) <= DATE_LENGTH or len(end) <= DATE_LENGTH:
        end = ""
    start = record.start if end else ""
    part_of = "yes" if resource.get("partOf") else ""
    record.row = [resource_type, as_text(resource.get("status")), start, end, duration, classes, part_of]
    for name in concepts:
        record.row.append(_concept_labels(resource.get(name)))
    return record


def split_url(url: str) -> tuple[str, str, str]:
    """The server, type and id in `https://server/Type/id/_history/2`. The first two may be empty."""
    rest, _, resource_id = url.partition("/_history")[0].rpartition("/")
    base, _, resource_type = rest.rpartition("/")
    return base.partition("://")[2].lower(), resource_type, resource_id.removeprefix("urn:uuid:")


def version_in(url: str) -> str:
    match = _VERSION_SUFFIX.search(url)
    return match[1] if match else ""


def as_list(node: object) -> list[Any]:
    """A JSON value as a list, since exports also give a single item without one."""
    if node is None:
        return []
    return node if isinstance(node, list) else [node]


def member(node: object, name: str) -> Any:
    """A member of a JSON object, or None if it is missing or the value is no object."""
    return node.get(name) if isinstance(node, dict) else None


def as_text(node: object) -> str:
    """A JSON value as text. An object or a list gives an empty text."""
    if isinstance(node, str) and node.isascii():
        return node
    if node is None or isinstance(node, dict | list):
        return ""
    # JSON can spell half a surrogate pair, which is not valid text.
    return cell_text(node).encode(errors="replace").decode()


def _contained_appointments(encounter: dict[str, Any], concepts: Sequence[str]) -> list[FhirRecord]:
    references = {as_text(member(link, "reference")) for link in as_list(encounter.get("appointment"))}
    records = (read_record(resource, concepts) for resource in as_list(encounter["contained"]))
    return [
        record
        for record in records
        if record and record.resource_type == "Appointment" and f"#{record.id}" in references
    ]


def _length(quantity: object) -> tuple[str, bool]:
    """A Duration as text, and whether it is exact. With a comparator, as in "< 15 min", it is only a bound."""
    if quantity is None or not (amount := as_text(member(quantity, "value"))):
        return "", False
    units = [as_text(member(quantity, name)).lower() for name in ("code", "unit")]
    unit = next((word for word in units if word in UNIT_WORDS), units[0] or units[1] or "(no unit)")
    comparator = as_text(member(quantity, "comparator"))
    if unit in _MINUTES_IN and not comparator and _is_positive(amount):
        return f"{float(amount) * _MINUTES_IN[unit]:.9f}", True
    return f"{comparator}{amount} {unit}", False


def _is_positive(amount: str) -> bool:
    try:
        return 0 < float(amount) < math.inf
    except ValueError:
        return False


def _class_codes(node: object) -> str:
    """The codes of an Encounter's class, which is one Coding in release 4 and a list of concepts in release 5."""
    if code := member(node, "code"):
        return as_text(code)
    texts, codings = _texts_and_codings(node)
    codes = [as_text(coding["code"]) for coding in codings if "code" in coding]
    return join_labels(sorted(codes or texts))


def _concept_labels(node: object) -> str:
    """Every name of a concept: texts, then displays, then codes. The order of the codings plays no part."""
    if node is None:
        return ""
    texts, codings = _texts_and_codings(node)
    labels = sorted(texts)
    if len(codings) > 1:
        codings.sort(key=_coding_order)
    for name in ("display", "code"):
        for coding in codings:
            labels.append(as_text(coding.get(name)))
    return labels[0] if len(labels) == 1 else join_labels(labels)


def _coding_order(coding: dict[str, Any]) -> tuple[bool, str, str]:
    """The sort key of codings, which puts the one that a user selected first."""
    was_selected = coding.get("userSelected") is True
    return (
        not was_selected,
        as_text(coding.get("system")),
        as_text(coding.get("code") or coding.get("display")),
    )


def _texts_and_codings(node: object) -> tuple[list[str], list[dict[str, Any]]]:
    """The texts and the codings of one or several concepts."""
    texts = []
    codings = []
    for item in as_list(node):
        # Release 5 wraps some concepts in a CodeableReference.
        concept = member(item, "concept") or item
        if not isinstance(concept, dict):
            texts.append(as_text(concept))
            continue
        if "text" in concept:
            texts.append(as_text(concept["text"]))
        if "coding" in concept:
            codings += [coding for coding in as_list(concept["coding"]) if isinstance(coding, dict)]
        elif "code" in concept or "display" in concept:
            codings.append(concept)
    return texts, codings
