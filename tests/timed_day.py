"""The timed day, event by event and in plain Python. It shares no code with the product."""

import math


def one_day(appointments, doctors, minutes, mean_minutes):
    """`doctors` maps each name to its hours, most overtime and pace. `minutes` lacks the no-shows.

    Any doctor may see a patient of the room. Return the minutes waited, each doctor's overtime, and who was not seen.
    """
    free = dict.fromkeys(doctors, 0.0)
    waited = 0.0
    unserved = []
    for appointment in appointments:
        if appointment.patient not in minutes:
            continue
        candidates = [appointment.doctor] if appointment.doctor else doctors
        starts = {name: max(free[name], appointment.minute) for name in candidates}
        able = [
            name
            for name, start in starts.items()
            if start + mean_minutes[appointment.patient] * doctors[name][2] <= sum(doctors[name][:2]) + 1e-9
        ]
        name = min(able or starts, key=lambda name: (starts[name], free[name]))
        waited += starts[name] - appointment.minute
        if able:
            free[name] = starts[name] + minutes[appointment.patient] * doctors[name][2]
        else:
            unserved.append(appointment.patient)
    timed = {appointment.patient for appointment in appointments}
    unserved += [patient for patient in minutes if patient not in timed]
    return waited, {name: max(0.0, free[name] - doctors[name][0]) for name in doctors}, unserved


def recount(plan, doctors, pool, no_show, random, days):
    """A plan's days for patients who all draw from one `pool`: the minutes waited, the overtime, and the unserved."""
    patients = list(plan.booking)
    mean_minutes = math.fsum(pool) / len(pool)
    doctors = {name: doctors[name] for name in plan.result.roster}
    lengths = random.choice(pool, (days, len(patients)))
    shows = random.random((days, len(patients))) >= no_show
    for day, showed in zip(lengths.tolist(), shows.tolist(), strict=True):
        minutes = {
            patient: length for patient, length, there in zip(patients, day, showed, strict=True) if there
        }
        waited, overtime, unserved = one_day(
            plan.appointments, doctors, minutes, dict.fromkeys(patients, mean_minutes)
        )
        yield waited, sum(overtime.values()), len(unserved)
