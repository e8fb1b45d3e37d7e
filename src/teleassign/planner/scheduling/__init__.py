"""Appointment scheduling: each patient's doctor, place and time, chosen before any duration is known.

Start with `block.py` (the input) and `schedule.py` (the output). `scheduler.py` makes a schedule, from `search.py` for
doctors' own lists or from `room.py` for a waiting room. `simulator.py` evaluates one, and `triage.py` decides who is
rebooked. `cover.py`, `relief.py` and `openings.py` change a schedule during the day.
"""
