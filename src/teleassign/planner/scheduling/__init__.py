"""Appointment scheduling: each patient's doctor, place and time, chosen before any duration is known.

Start with `block.py` (the input) and `schedule.py` (the output), and then `simulator.py`, which evaluates a schedule.
`scheduler.py` makes one: for doctors' own lists by `search.py`, with the moves of `lists.py` and the times of
`timing.py`; for a waiting room by `room.py`. `triage.py` then decides who is rebooked.

Three modules change a schedule: `cover.py` when doctors leave, `relief.py` when doctors are called in, and
`openings.py` for one new or delayed patient. The first two insert patients with `handover.py`.

`duty.py` holds a doctor's breaks and limits, and `budget.py` a search's. `kernel_inputs.py` feeds `kernels/`.
`rules.py` makes the textbook schedules with which a plan is compared. `patient_limits.py` checks a roster against
`max_patients`, and `wall_clock.py` turns minutes into times of day.
"""
