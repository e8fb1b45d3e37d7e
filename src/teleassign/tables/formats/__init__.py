"""Parsers that turn a file of one format into a `RawTable`.

Start with `delimited.py`, which reads text tables once `encoding.py` has decoded them. `workbooks.py` reads
spreadsheets with the help of `workbook_xml.py`, and `calendar.py` tabulates the events from `calendar_events.py`.
"""
