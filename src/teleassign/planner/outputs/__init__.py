"""Writes a plan as a page, a workbook, CSV files, calendars and a saved plan."""
