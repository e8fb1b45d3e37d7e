"""The zone that a table states for a column of times: in the column's header, or in a column of zones."""

import numpy as np

from teleassign.tables.header import header_key
from teleassign.tables.sheet import Sheet
from teleassign.tables.spellings import ZONE_COLUMNS
from teleassign.tables.zones import Zone, header_zone, read_zone


def stated_zones(sheet: Sheet, column: str, time_zone: str | None) -> tuple[list[Zone], np.ndarray]:
    """The zones, and each row's position among them. A column like `start_time_zone` comes before `time_zone`."""
    stem, zone = header_zone(sheet.header(column), time_zone)
    others = {header_key(header): header for header in sheet.other_headers()}
    prefixes = (header_key(stem), header_key(stem).removesuffix("time"), header_key(column), "")
    found = [others[prefix + key] for prefix in prefixes for key in ZONE_COLUMNS if prefix + key in others]
    if zone.label or not found:
        return [zone], np.zeros(len(sheet), dtype=np.int32)
    if found[0] in sheet.unused:
        sheet.unused.remove(found[0])
    labels, codes = sheet.other_column(found[0]).coded(found[0])
    return [read_zone(label, time_zone) for label in labels], codes
