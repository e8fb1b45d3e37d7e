"""Reads FHIR Encounters and Appointments (releases 4 and 5) as one table.

Start with `export.py`. It gets a record for each resource from `resources.py`, keeps the newest version of each by
`versions.py`, and joins Encounters to their Appointments by `links.py`.
"""
