"""Reads an export of past appointments: how long they took, and who came."""
