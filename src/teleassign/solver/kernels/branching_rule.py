"""What the branch and bound of one scenario branches on. `banned` is its table of ruled-out choices."""

import numpy as np

from teleassign.jit.compiling import kernel

ALLOWED = 2**31 - 1
# The entries of a branch: a place and a column of the table, and whether that choice is taken or ruled out first.
_PLACE, COLUMN, _TAKEN_FIRST = range(3)
# The columns of the pseudocosts, which have a row for each patient and a last one for them all.
_TOTAL_RISE, _BRANCHES = range(2)
_SETTLED_SHARE = 0.03


@kernel
def record_rise(pseudocosts: np.ndarray, patient: int, rise: float) -> None:
    """Note how much a branch on this patient has raised the bound."""
    for row in (patient, len(pseudocosts) - 1):
        pseudocosts[row, _TOTAL_RISE] += max(0.0, rise)
        pseudocosts[row, _BRANCHES] += 1


@kernel
def choose(
    share: np.ndarray,
    banned: np.ndarray,
    price: np.ndarray,
    cost: np.ndarray,
    pseudocosts: np.ndarray,
    branch: np.ndarray,
) -> bool:
    """Write the next choice to `branch`. False if every patient has one place at most.

    A doctor who half works comes first. A patient is rated by how divided they are, by their pseudocost, and by what
    scarce time adds to their price.
    """
    if _choose_doctor(share, banned, branch):
        return True
    places, patients = cost.shape
    mean_rise = (pseudocosts[patients, _TOTAL_RISE] + 1e-9) / (pseudocosts[patients, _BRANCHES] + 1)
    best_rating = -1.0
    for patient in range(patients):
        options, favourite = 0, 0
        total_share, cheapest = 0.0, np.inf
        for place in range(places):
            if banned[place, patient] == ALLOWED:
                if options == 0 or share[place, patient] > share[favourite, patient]:
                    favourite = place
                options += 1
                total_share += share[place, patient]
                cheapest = min(cheapest, cost[place, patient])
        divided = max(total_share, 1.0) - share[favourite, patient]
        rise = (pseudocosts[patient, _TOTAL_RISE] + mean_rise) / (pseudocosts[patient, _BRANCHES] + 1)
        premium = max(1e-6, price[patient] - cheapest)
        rating = max(0.0, divided) * rise * np.sqrt(premium)
        if options > 1 and rating > best_rating:
            best_rating = rating
            branch[_PLACE], branch[COLUMN], branch[_TAKEN_FIRST] = favourite, patient, True
    return best_rating >= 0


@kernel
def _choose_doctor(share: np.ndarray, banned: np.ndarray, branch: np.ndarray) -> bool:
    patients = banned.shape[1] - 1
    most_divided = _SETTLED_SHARE
    for doctor in range(len(banned) - 1):
        options = 0
        for patient in range(patients):
            options += banned[doctor, patient] == ALLOWED
        works = share[doctor, patients]
        divided = min(works, 1 - works)
        if banned[doctor, patients] == ALLOWED and options > 0 and divided > most_divided:
            most_divided = divided
            branch[_PLACE], branch[COLUMN], branch[_TAKEN_FIRST] = doctor, patients, works > 0.5
    return most_divided > _SETTLED_SHARE


@kernel
def decide(banned: np.ndarray, branch: np.ndarray, first: bool, depth: int) -> None:
    """Take one side of a branch: the patient goes to that place or not; the doctor works or not."""
    places, columns = banned.shape
    chosen, column = branch[_PLACE], branch[COLUMN]
    takes = bool(branch[_TAKEN_FIRST]) == first
    is_about_staying_home = column == columns - 1
    if is_about_staying_home == takes:
        banned[chosen, column] = depth
    elif takes:
        for place in range(places):
            if place != chosen:
                banned[place, column] = min(banned[place, column], depth)
    else:
        for patient in range(columns - 1):
            banned[chosen, patient] = min(banned[chosen, patient], depth)
