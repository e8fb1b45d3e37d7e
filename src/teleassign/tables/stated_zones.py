"""Finds the zone that a table states for a column of times: in the column's header, or in a column of zones."""

from itertools import product

import numpy as np

from teleassign.tables.header import header_key
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import ZONE_COLUMNS
from teleassign.tables.times.zones import Zone, read_zone, split_header_zone


def stated_zones(sheet: Sheet, column: str, time_zone: str | None) -> tuple[list[Zone], np.ndarray]:
    """The distinct zones, and each row's position among them. A column of zones is taken off `sheet.unused`."""
    name, header_zone = split_header_zone(sheet.header(column), time_zone)
    zone_column = _find_zone_column(sheet, column, name)
    if header_zone.label or zone_column is None:
        return [header_zone], np.zeros(len(sheet), dtype=np.int32)
    if zone_column in sheet.unused:
        sheet.unused.remove(zone_column)
    labels, codes = sheet.other_column(zone_column).encoded_texts(zone_column)
    return [read_zone(label, time_zone) for label in labels], codes


def _find_zone_column(sheet: Sheet, column: str, name_in_file: str) -> str | None:
    """The header of the column of zones. One like `start_time_zone` comes before a plain `time_zone`."""
    header_of = {header_key(header): header for header in sheet.other_headers()}
    key = header_key(name_in_file)
    prefixes = (key, key.removesuffix("time"), header_key(column), "")
    for prefix, ending in product(prefixes, ZONE_COLUMNS):
        if prefix + ending in header_of:
            return header_of[prefix + ending]
    return None
