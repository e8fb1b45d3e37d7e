"""The timed day, event by event and in plain Python. It shares no code with the product."""

import math


def one_day(appointments, doctors, minutes, usual):
    """`doctors` maps each name to its hours, most overtime and pace. `minutes` lacks the patients who stay away.

    Any doctor may see a patient of the room. Return the minutes waited, each doctor's overtime, and who was not seen.
    """
    free, waited, unseen = dict.fromkeys(doctors, 0.0), 0.0, []
    for one in appointments:
        if one.patient not in minutes:
            continue
        starts = {name: max(free[name], one.minute) for name in ([one.doctor] if one.doctor else doctors)}
        able = [
            name
            for name, start in starts.items()
            if start + usual[one.patient] * doctors[name][2] <= sum(doctors[name][:2]) + 1e-9
        ]
        name = min(able or starts, key=lambda name: (starts[name], free[name]))
        waited += starts[name] - one.minute
        if able:
            free[name] = starts[name] + minutes[one.patient] * doctors[name][2]
        else:
            unseen.append(one.patient)
    timed = {one.patient for one in appointments}
    unseen += [patient for patient in minutes if patient not in timed]
    return waited, {name: max(0.0, free[name] - doctors[name][0]) for name in doctors}, unseen


def recount(plan, doctors, pool, no_show, random, days):
    """A plan's days for patients who all draw from one `pool`: the minutes waited, the overtime, and the unseen."""
    patients, usual = list(plan.booking), math.fsum(pool) / len(pool)
    doctors = {name: doctors[name] for name in plan.result.roster}
    lengths, comes = (
        random.choice(pool, (days, len(patients))),
        random.random((days, len(patients))) >= no_show,
    )
    for day, came in zip(lengths.tolist(), comes.tolist(), strict=True):
        minutes = {
            patient: length for patient, length, there in zip(patients, day, came, strict=True) if there
        }
        waited, overtime, unseen = one_day(
            plan.appointments, doctors, minutes, dict.fromkeys(patients, usual)
        )
        yield waited, sum(overtime.values()), len(unseen)
