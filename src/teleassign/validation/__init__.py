"""Prices a roster on scenarios that had no part in choosing it. docs/validation.md has the method."""
