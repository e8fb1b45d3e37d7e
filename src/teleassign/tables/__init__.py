"""Reads the tables that people save, and writes teleassign's own.

Start with `sheet.py`. A table is read in three steps:

1. `sources.py` tells the file's format, and a parser in `formats/` or `fhir/` gives its cells as a `RawTable`,
   from `raw.py`.
2. `columns.py` finds the wanted columns among its headers.
3. A `Sheet` reads those columns as ids, numbers or flags, and records every fault by file, row and column.

The other modules, by what they do:

- `people.py`, `instance_reader.py` and `history/` read particular tables through a `Sheet`. `clinic_tables.py` joins a
  clinic's three.
- `header.py` finds the header row, and `spellings.py` lists the other names that a column may have.
- `values.py` parses one cell. `number_columns.py`, `arrow_columns.py` and `times/` convert whole columns.
- `stated_zones.py` finds the zone of a column of times, and `labels.py` keeps several labels in one cell.
- `folders.py` expands a folder or a pattern into files, and `settings.py` declares the setting `encoding`.
- `config_file.py` and `config_values.py` read YAML configs, and use nothing else here.
- `writers.py`, `parquet.py` and `files.py` write.

docs/formats.md lists what is accepted.
"""
