"""What the branch and bound of one scenario branches on.

The table `excluded_at` holds the state of the search. It has a row for each place, and a column for each patient,
followed by one for "the doctor is off the roster". An entry is the depth at which that choice was excluded, or
`ALLOWED`. So backtracking only has to allow again what was excluded at the depth that it leaves.
"""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel


class BranchingRuleParams(NamedTuple):
    """Tuning of the branching rule.

    Attributes:
        min_fractionality: A doctor is branched on only if their share of working is further than this from 0 and 1.
        min_premium: The least that scarce time is taken to add to a patient's price, so that no score is zero for it.
    """

    min_fractionality: float = 0.03
    min_premium: float = 1e-6


BRANCHING_RULE = BranchingRuleParams()

ALLOWED = 2**31 - 1
NEVER_ALLOWED = -1


class BranchStack(NamedTuple):
    """By depth, the branch whose second child is still to be searched.

    Attributes:
        place: Its row in `excluded_at`.
        column: Its column: a patient, or the last one for a branch on whether the doctor works.
        yes_first: 1 if the first child has the patient go to that place, or the doctor work; otherwise 0.
    """

    place: np.ndarray
    column: np.ndarray
    yes_first: np.ndarray


class PatientPseudocosts(NamedTuple):
    """How much the bound has risen at branches on each patient. The last entries are for all patients together."""

    total_rise: np.ndarray
    branch_count: np.ndarray


@kernel
def record_rise(pseudocosts: PatientPseudocosts, patient: int, rise: float) -> None:
    """Note how much a branch on this patient has raised the bound."""
    everyone = len(pseudocosts.total_rise) - 1
    for index in (patient, everyone):
        pseudocosts.total_rise[index] += max(0.0, rise)
        pseudocosts.branch_count[index] += 1


@kernel
def choose_branch(
    share: np.ndarray,
    excluded_at: np.ndarray,
    patient_price: np.ndarray,
    cost: np.ndarray,
    pseudocosts: PatientPseudocosts,
    branches: BranchStack,
    depth: int,
) -> bool:
    """Write the next branch to `branches` at `depth`. Return False if every patient has one place at most.

    `share` is the fractional solution. A doctor who works only in part comes first. Otherwise a patient is scored by
    their fractionality, by their pseudocost, and by the premium that scarce time adds to their price.
    """
    if _choose_doctor(share, excluded_at, branches, depth):
        return True
    places, patients = cost.shape
    total_rise, branch_count = pseudocosts
    # The tiny term keeps the scores apart before any rise has been recorded.
    mean_rise = (total_rise[patients] + 1e-9) / (branch_count[patients] + 1)
    best_score = -1.0
    for patient in range(patients):
        options = 0
        main_place = 0
        total_share = 0.0
        least_cost = np.inf
        for place in range(places):
            if excluded_at[place, patient] == ALLOWED:
                if options == 0 or share[place, patient] > share[main_place, patient]:
                    main_place = place
                options += 1
                total_share += share[place, patient]
                least_cost = min(least_cost, cost[place, patient])
        # This is the share of the patient that is not in their main place.
        fractionality = max(total_share, 1.0) - share[main_place, patient]
        # The mean over all patients counts as one more branch on this one.
        pseudocost = (total_rise[patient] + mean_rise) / (branch_count[patient] + 1)
        premium = max(BRANCHING_RULE.min_premium, patient_price[patient] - least_cost)
        score = max(0.0, fractionality) * pseudocost * np.sqrt(premium)
        if options > 1 and score > best_score:
            best_score = score
            branches.place[depth] = main_place
            branches.column[depth] = patient
            branches.yes_first[depth] = True
    return best_score >= 0


@kernel
def _choose_doctor(share: np.ndarray, excluded_at: np.ndarray, branches: BranchStack, depth: int) -> bool:
    """Write a branch on the doctor whose share of working is most fractional. Return False if there is none."""
    patients = excluded_at.shape[1] - 1
    # The last column means "off the roster" in `excluded_at`, and "works" in `share`.
    off_roster_column = patients
    works_column = patients
    best_fractionality = BRANCHING_RULE.min_fractionality
    for doctor in range(len(excluded_at) - 1):
        allowed_patients = 0
        for patient in range(patients):
            allowed_patients += excluded_at[doctor, patient] == ALLOWED
        is_undecided = excluded_at[doctor, off_roster_column] == ALLOWED and allowed_patients > 0
        working_share = share[doctor, works_column]
        fractionality = min(working_share, 1 - working_share)
        if is_undecided and fractionality > best_fractionality:
            best_fractionality = fractionality
            branches.place[depth] = doctor
            branches.column[depth] = off_roster_column
            branches.yes_first[depth] = working_share > 0.5
    return best_fractionality > BRANCHING_RULE.min_fractionality


@kernel
def enter_child(excluded_at: np.ndarray, branches: BranchStack, parent_depth: int, is_first: bool) -> None:
    """Exclude the choices that one child of a branch gives up.

    The first child is one level deeper. The second is all that is left of its parent, and takes the parent's depth.
    """
    places = len(excluded_at)
    patients = excluded_at.shape[1] - 1
    depth = parent_depth + 1 if is_first else parent_depth
    branch_place = branches.place[parent_depth]
    column = branches.column[parent_depth]
    says_yes = bool(branches.yes_first[parent_depth]) == is_first
    is_on_patient = column < patients
    if is_on_patient and says_yes:
        for place in range(places):
            if place != branch_place:
                excluded_at[place, column] = min(excluded_at[place, column], depth)
    elif is_on_patient or says_yes:
        # The patient does not go to this place, or the doctor is not off the roster.
        excluded_at[branch_place, column] = depth
    else:
        for patient in range(patients):
            excluded_at[branch_place, patient] = min(excluded_at[branch_place, patient], depth)
