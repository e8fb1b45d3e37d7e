"""The master problem: the roster with the least objective under the cuts found so far."""
