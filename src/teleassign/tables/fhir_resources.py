"""What one FHIR Encounter or Appointment (release 4 or 5) says, as a row of text."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from teleassign.tables.labels import joined_labels
from teleassign.tables.raw import cell_text
from teleassign.tables.values import MINUTES_IN, UNIT_WORDS

KINDS = ("Encounter", "Appointment")
# Each of these fields can serve as the category.
CONCEPTS = ("class", "type", "serviceType", "serviceCategory", "appointmentType", "specialty", "priority")
FIXED_COLUMNS = ("resourceType", "status", "start", "end", "duration", "classCode", "partOf")
STATUS = FIXED_COLUMNS.index("status")
_DATE_LENGTH = len("2030-03-04")
# A length in days or weeks is too coarse to be preferred to the period.
_MINUTES_IN = {word: float(MINUTES_IN[unit]) for word, unit in UNIT_WORDS.items() if unit != "days"}
_VERSION_SUFFIX = re.compile(r"/_history/([^/]*)$")


@dataclass(slots=True)
class FhirRecord:
    """One version of a resource. A deletion has no `row`, and `server` is empty if no URL names it."""

    kind: str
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


def record_of(resource: Any, concepts: Sequence[str]) -> FhirRecord | None:
    """Its row has the fixed columns, and then these `concepts`. Any other type of resource gives None."""
    kind = member(resource, "resourceType")
    if kind not in KINDS:
        return None
    record = FhirRecord(kind, text(resource.get("id")))
    if kind == "Encounter":
        period = resource.get("actualPeriod") or resource.get("period")
        duration, is_exact = _length(resource.get("length"))
        classes = _class_codes(resource.get("class"))
        record.appointments = resource.get("appointment")
        if "contained" in resource:
            record.contained = _contained_appointments(resource, concepts)
    else:
        period = resource
        duration = text(resource.get("minutesDuration"))
        is_exact = bool(duration) and _is_positive(duration)
        classes = ""
        record.identifiers = resource.get("identifier")
    if meta := resource.get("meta"):
        record.version_id = text(member(meta, "versionId"))
        record.last_updated = text(member(meta, "lastUpdated"))
    record.start = text(member(period, "start"))
    end = text(member(period, "end"))
    # A stated length comes first, since a period may be a window or hold absences. Dates alone give no length.
    if is_exact or len(record.start) <= _DATE_LENGTH or len(end) <= _DATE_LENGTH:
        end = ""
    start = record.start if end else ""
    part_of = "yes" if resource.get("partOf") else ""
    record.row = [kind, text(resource.get("status")), start, end, duration, classes, part_of]
    for name in concepts:
        record.row.append(_labels(resource.get(name)))
    return record


def split_url(url: str) -> tuple[str, str, str]:
    """The server, type and id in `https://server/Type/id/_history/2`. The first two may be empty."""
    rest, _, own_id = url.partition("/_history")[0].rpartition("/")
    base, _, kind = rest.rpartition("/")
    return base.partition("://")[2].lower(), kind, own_id.removeprefix("urn:uuid:")


def version_in(url: str) -> str:
    found = _VERSION_SUFFIX.search(url)
    return found[1] if found else ""


def listed(node: object) -> list[Any]:
    if node is None:
        return []
    return node if isinstance(node, list) else [node]


def member(node: object, name: str) -> Any:
    return node.get(name) if isinstance(node, dict) else None


def text(node: object) -> str:
    """A plain value. An object or a list in its place gives no text."""
    if isinstance(node, str) and node.isascii():
        return node
    if node is None or isinstance(node, dict | list):
        return ""
    # JSON can spell half a surrogate pair, which is no text.
    return cell_text(node).encode(errors="replace").decode()


def _contained_appointments(encounter: dict[str, Any], concepts: Sequence[str]) -> list[FhirRecord]:
    references = {text(member(link, "reference")) for link in listed(encounter.get("appointment"))}
    records = (record_of(resource, concepts) for resource in listed(encounter["contained"]))
    return [
        record
        for record in records
        if record and record.kind == "Appointment" and f"#{record.id}" in references
    ]


def _length(quantity: object) -> tuple[str, bool]:
    """A Duration as text, and whether it is exact. With a comparator, as in "< 15 min", it is only a bound."""
    if quantity is None or not (amount := text(member(quantity, "value"))):
        return "", False
    units = [text(member(quantity, name)).lower() for name in ("code", "unit")]
    unit = next((word for word in units if word in UNIT_WORDS), units[0] or units[1] or "(no unit)")
    comparator = text(member(quantity, "comparator"))
    if unit in _MINUTES_IN and not comparator and _is_positive(amount):
        return f"{float(amount) * _MINUTES_IN[unit]:.9f}", True
    return f"{comparator}{amount} {unit}", False


def _is_positive(amount: str) -> bool:
    try:
        return 0 < float(amount) < math.inf
    except ValueError:
        return False


def _class_codes(node: object) -> str:
    """Release 4 has one Coding here, and release 5 a list of concepts."""
    if code := member(node, "code"):
        return text(code)
    texts, codings = _parts(node)
    codes = [text(coding["code"]) for coding in codings if "code" in coding]
    return joined_labels(sorted(codes or texts))


def _labels(node: object) -> str:
    """Every name of a concept: texts, then displays, then codes. The order of the codings plays no part."""
    if node is None:
        return ""
    texts, codings = _parts(node)
    labels = sorted(texts)
    if len(codings) > 1:
        codings.sort(key=_preference)
    for name in ("display", "code"):
        for coding in codings:
            labels.append(text(coding.get(name)))
    return labels[0] if len(labels) == 1 else joined_labels(labels)


def _preference(coding: dict[str, Any]) -> tuple[bool, str, str]:
    was_selected = coding.get("userSelected") is True
    return not was_selected, text(coding.get("system")), text(coding.get("code") or coding.get("display"))


def _parts(node: object) -> tuple[list[str], list[dict[str, Any]]]:
    """The texts and the codings of one or several concepts."""
    texts = []
    codings = []
    for item in listed(node):
        # Release 5 wraps some concepts in a CodeableReference.
        concept = member(item, "concept") or item
        if not isinstance(concept, dict):
            texts.append(text(concept))
            continue
        if "text" in concept:
            texts.append(text(concept["text"]))
        if "coding" in concept:
            codings += [coding for coding in listed(concept["coding"]) if isinstance(coding, dict)]
        elif "code" in concept or "display" in concept:
            codings.append(concept)
    return texts, codings
