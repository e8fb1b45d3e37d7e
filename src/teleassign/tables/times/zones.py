"""Parses a time zone as people and programs write it: beside a time, in a column's header, or in a cell of its own."""

import datetime
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from teleassign.spelling import named
from teleassign.tables.values import MAX_MATCHED_CHARACTERS, plain_text

_HOUR = 3600
# No place is further from UTC than this many seconds.
_MAX_OFFSET = 14 * _HOUR
# A zone's offsets in winter and summer are those of a fixed year, so that results do not depend on today's date.
_SAMPLE_YEAR = 2025
_UTC_NAMES = ("z", "utc", "gmt", "zulu", "coordinated universal time", "greenwich mean time")
# These are the usual hours from UTC of abbreviations that the tz database lacks, or gives to several zones.
_USUAL_HOURS = {"MEZ": 1, "MESZ": 2, "CST": -6, "CDT": -5, "PST": -8}
# Only the clinic's zone can tell what these abbreviations mean. Each maps to its counterpart in the other season,
# since the time from CST to CDT is the same under every meaning.
_DOUBTFUL_ABBREVIATIONS = {"CST": "CDT", "AST": "ADT", "IST": "IST"}
# Neither the tz database nor Windows has these names.
_OTHER_NAMES = {
    **dict.fromkeys(("et", "eastern"), "America/New_York"),
    **dict.fromkeys(("ct", "central"), "America/Chicago"),
    **dict.fromkeys(("mt", "mountain"), "America/Denver"),
    **dict.fromkeys(("pt", "pacific"), "America/Los_Angeles"),
    **dict.fromkeys(("uk", "british"), "Europe/London"),
    **dict.fromkeys(("aet", "australian eastern"), "Australia/Sydney"),
    "eastern european": "Europe/Athens",
    "western european": "Europe/Lisbon",
}
_SIGNED = r"(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
_OFFSET = re.compile(rf"(?i)(?<![\w./:-])(?:(?:UTC|GMT) ?|(?=[+-]\d)){_SIGNED}(?![\w./:-])")
# Windows and calendars show a zone as its offset in winter, followed by its cities.
_MENU_ENTRY = re.compile(rf"(?i)\((?:UTC|GMT) ?(?:{_SIGNED})?\) ?(?P<cities>[^\W\d][^\d\0]*)(?=\0|$)")
# These words may stand beside a time, and name no zone.
_FILLER = re.compile(
    r"(?i)\(US (?:&|and) Canada\)|(?<![\w/])(?:Uhr|h|hrs|hours|o'clock|local(?: time)?)(?![\w/])\.?"
)
_DATE_WORD = (
    r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?"
    r"|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?|at|on)\b"
)
_WORD = rf"(?!{_DATE_WORD})[a-z][\w./]*(?:[+-]\w+)*"
# A zone's name is looked for in brackets, and in each run of words that are not part of a date.
_PHRASE = re.compile(
    rf"(?i)[(\[](?P<bracketed>[^()\[\]\0]*)[)\]]|(?<![\w/]){_WORD}(?: {_WORD})*(?: \(Mexico\))?"
)
# An unknown phrase of these forms is refused as a zone: "XYT", "Area/City" or "... Standard Time".
_LIKE_A_ZONE = re.compile(
    r"(?!OUT|APPT)[A-Z]{2,3}T|[A-Z]\w+/[A-Z][\w/ +-]+|.* (?i:(?:standard|daylight|summer) time)"
)
_LONG_NAME = re.compile(r"(?P<region>.+?)(?: (?P<season>standard|daylight|summer))?(?: savings?)? time")


@dataclass(frozen=True)
class Zone:
    """A time zone. A known one has either an `offset` or a `key`.

    Attributes:
        label: The zone as a message shows it. It is empty for a time without a zone.
        offset: The fixed seconds from UTC.
        key: The name in the tz database, for a zone that may follow summer time.
        is_doubtful: Whether the label is an abbreviation with several meanings.
    """

    label: str = ""
    offset: float | None = None
    key: str | None = None
    is_doubtful: bool = False

    @property
    def is_known(self) -> bool:
        return self.offset is not None or self.key is not None

    @property
    def tzinfo(self) -> datetime.tzinfo:
        if self.key:
            return ZoneInfo(self.key)
        return datetime.timezone(datetime.timedelta(seconds=self.offset or 0))

    @property
    def offsets(self) -> set[float]:
        """The seconds from UTC that the zone has in the course of a year."""
        return set(seasonal_offsets(self.key).values()) if self.offset is None else {self.offset}

    @property
    def fault(self) -> str | None:
        """Why a time in this zone cannot be converted, with the remedy, or None if it can."""
        if self.is_doubtful:
            return (
                f"has a zone with several meanings, {self.label}. Name one that uses it, as in "
                f"{named('time_zone', 'America/Chicago')}, or write an offset like -06:00."
            )
        if self.label and not self.is_known:
            return f"has an unknown zone, {self.label[:60]!r}. Write one like America/Chicago or UTC-06:00."
        return None

    def cancels_out(self, other: "Zone") -> bool:
        """Whether the time from this zone to the other is certain, even if this one's meaning is not."""
        return self.fault is None or other.label in (self.label, _DOUBTFUL_ABBREVIATIONS.get(self.label))


@cache
def seasonal_offsets(key: str | None) -> dict[str, float]:
    """The abbreviations of a zone's winter and summer, with their seconds from UTC."""
    if key is None:
        return {}
    days = [datetime.datetime(_SAMPLE_YEAR, month, 15, tzinfo=ZoneInfo(key)) for month in (1, 7)]
    return {str(day.tzname()): (day.utcoffset() or datetime.timedelta()).total_seconds() for day in days}


class TextAndZone(NamedTuple):
    """A text without its zone, and that zone. It `has_remark` if it names none, but words in brackets were dropped."""

    text: str
    zone: Zone
    has_remark: bool


def split_zone(text: str, time_zone: str | None) -> TextAndZone:
    """Take every mention of a zone out of the text.

    `text` has a NUL in place of any clock. The clinic's `time_zone` only settles what an abbreviation means.
    """
    text = plain_text(text).replace("–", "-")
    zones: list[Zone] = []
    remarks: list[str] = []

    def take_menu_entry(match: re.Match[str]) -> str:
        zones.append(_menu_entry_zone(match, time_zone))
        return " "

    def take_offset(match: re.Match[str]) -> str:
        zones.append(_offset_zone(match))
        return " "

    def take_name(match: re.Match[str]) -> str:
        name = (match[0] if match["bracketed"] is None else match["bracketed"]).strip(" ,")
        zone = _named_zone(name, time_zone)
        if zone.is_known or zone.is_doubtful or _LIKE_A_ZONE.fullmatch(name):
            zones.append(zone)
        elif match["bracketed"] is None:
            return match[0]
        elif any(_names_a_place(part.strip(), time_zone) for part in name.split(",")):
            # A city in brackets may be a zone, or only where the patient is seen.
            zones.append(Zone(name))
        elif name:
            remarks.append(name)
        return " "

    text = _FILLER.sub(" ", text)
    text = _MENU_ENTRY.sub(take_menu_entry, text)
    text = _OFFSET.sub(take_offset, text)
    text = _PHRASE.sub(take_name, text)
    return TextAndZone(text, _reconcile(zones), has_remark=bool(remarks) and not zones)


def read_zone(text: str, time_zone: str | None) -> Zone:
    """The zone in a cell that holds nothing else."""
    rest, zone, has_remark = split_zone(text, time_zone)
    if not has_remark and not rest.strip(" -,"):
        return zone
    return Zone(text, key=_city_keys().get(_name_key(text)))


def split_header_zone(header: str, time_zone: str | None = None) -> tuple[str, Zone]:
    """A header without the zone that it states, as in `start (UTC)` or `booked_time_utc`, and that zone."""
    header = unicodedata.normalize("NFKC", header[:MAX_MATCHED_CHARACTERS]).strip()
    if prefixed := re.fullmatch(r"(?i)(UTC|GMT)[\W_]*([a-z].*)", header):
        return prefixed[2], read_zone(prefixed[1], time_zone)
    for boundary in re.finditer(r"[\s_,]+(?:in )?|(?=[(\[])|(?<=[a-z])(?=[A-Z])", header):
        ending = header[boundary.end() :]
        rest, zone, has_remark = split_zone(ending, time_zone)
        # An ending qualifies if it holds only a zone, or only words such as "local time" that name none.
        if not boundary.start() or has_remark or rest.strip():
            continue
        # Without a bracket or a slash, a word in capitals is more likely part of the name than an unknown zone.
        is_unknown = zone.label and not zone.is_known and not zone.is_doubtful
        if not is_unknown or re.search(r"[(\[/]", ending):
            return header[: boundary.start()], zone
    return header, Zone()


def _names_a_place(name: str, time_zone: str | None) -> bool:
    return _name_key(name) in _city_keys() or _named_zone(name, time_zone).is_known


def _offset_zone(match: re.Match[str]) -> Zone:
    if match["sign"] is None:
        return Zone("UTC", 0)
    minutes = int(match["minutes"] or 0)
    label = f"UTC{match['sign']}{int(match['hours']):02}:{minutes:02}"
    seconds = _HOUR * int(match["hours"]) + 60 * minutes
    if seconds > _MAX_OFFSET or minutes not in (0, 30, 45):
        return Zone(label)
    return Zone(label, -seconds if match["sign"] == "-" else seconds)


def _menu_entry_zone(match: re.Match[str], time_zone: str | None) -> Zone:
    """The zone of the first city that has the offset, so that summer time is kept; or else the offset itself."""
    fixed = _offset_zone(match)
    for name in map(str.strip, re.split(r"[,:;()]| - ", match["cities"])):
        key = _named_zone(name, time_zone).key or _city_keys().get(_name_key(name))
        if fixed.offset in seasonal_offsets(key).values():
            return Zone(name, key=key)
    return fixed


def _named_zone(name: str, time_zone: str | None) -> Zone:
    """The zone of a name or an abbreviation. An unknown one has only its label."""
    words = _name_key(name)
    abbreviation = name.upper()
    if words in _UTC_NAMES:
        return Zone("GMT" if abbreviation == "GMT" else "UTC", 0)
    clinic_offsets = seasonal_offsets(time_zone)
    if abbreviation in clinic_offsets:
        return Zone(abbreviation, clinic_offsets[abbreviation])
    if re.fullmatch("[A-Z]{3,4}", abbreviation):
        offset = _abbreviation_offsets().get(abbreviation)
        is_doubtful = abbreviation in _DOUBTFUL_ABBREVIATIONS
        if is_doubtful or offset is not None:
            return Zone(abbreviation, offset, is_doubtful=is_doubtful)
    key = _OTHER_NAMES.get(words) or _database_keys().get(words)
    if key is None and " time" in words:
        return _long_named_zone(name, time_zone)
    return Zone(name, key=key)


def _long_named_zone(name: str, time_zone: str | None) -> Zone:
    """The zone of a name like `Eastern Standard Time`.

    Windows uses that name all year round, so only a name of summer time gives a fixed offset.
    """
    words = _name_key(name)
    parts = _LONG_NAME.fullmatch(words)
    if parts is None:
        return Zone(name, key=_windows_keys().get(words))
    region = parts["region"]
    key = _OTHER_NAMES.get(region) or _windows_keys().get(f"{region} standard time")
    key = key or _database_keys().get(region) or _city_keys().get(region)
    if key is None:
        return Zone(name)
    if parts["season"] in ("daylight", "summer"):
        return Zone(name, max(seasonal_offsets(key).values()))
    # Arizona keeps Mountain Standard Time in summer too.
    if parts["season"] and time_zone and seasonal_offsets(time_zone).items() <= seasonal_offsets(key).items():
        key = time_zone
    return Zone(name, key=key)


def _reconcile(zones: list[Zone]) -> Zone:
    """One zone for all that a text names. An offset is preferred to a name. A contradiction gives an unknown zone."""
    known = [zone for zone in zones if zone.is_known and not zone.is_doubtful]
    if not known:
        return zones[0] if zones else Zone()
    chosen = min(known, key=lambda zone: zone.offset is None)
    # In 09:00Z[Europe/Berlin], the name only says where the time is shown.
    if chosen.label == "UTC" or all(chosen.offsets & zone.offsets for zone in known):
        return chosen
    return Zone(" with ".join(zone.label for zone in known))


def _name_key(name: str) -> str:
    return name.casefold().replace("_", " ")


@cache
def _database_keys() -> dict[str, str]:
    """Each key of the tz database, by its `_name_key`."""
    return {_name_key(key): key for key in sorted(available_timezones() - {"Factory", "localtime"})}


@cache
def _city_keys() -> dict[str, str]:
    """The key for each city in the tz database. Regions such as Australia/West are left out, since West is no place."""
    regions = ("east", "west", "north", "south", "central", "eastern", "pacific", "mountain", "general")
    cities = {name.rpartition("/")[2]: key for name, key in _database_keys().items()}
    return {city: key for city, key in cities.items() if city not in regions}


@cache
def _abbreviation_offsets() -> dict[str, float]:
    """The seconds from UTC of each abbreviation that has one meaning, or a usual one."""
    meanings = defaultdict(set)
    for key in _database_keys().values():
        for abbreviation, offset in seasonal_offsets(key).items():
            meanings[abbreviation.upper()].add(offset)
    certain = {name: min(offsets) for name, offsets in meanings.items() if len(offsets) == 1}
    return certain | {name: _HOUR * hours for name, hours in _USUAL_HOURS.items()}


@cache
def _windows_keys() -> dict[str, str]:
    """The key in the tz database for each of Windows' names."""
    from icalendar.timezone.windows_to_olson import WINDOWS_TO_OLSON

    return {
        _name_key(name): key for name, key in WINDOWS_TO_OLSON.items() if _name_key(key) in _database_keys()
    }
