"""Reads the tables that people save, and writes teleassign's own.

Start with `sheet.py`. A table is read in three steps:

1. `sources.py` tells the file's format, and a parser in `formats/` or `fhir/` gives its cells as a `RawTable`.
2. `columns.py` finds the wanted columns among its headers.
3. A `Sheet` reads those columns as ids, numbers or flags, and records every fault by file, row and column.

`people.py`, `instance_reader.py` and `history/` build on `Sheet`. `values.py` parses single values, and `times/` parses
times of day and zones. `writers.py`, `parquet.py` and `files.py` write. docs/formats.md lists what is accepted.
"""
