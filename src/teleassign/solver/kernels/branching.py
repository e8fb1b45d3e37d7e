"""Branch and bound over one scenario, depth first, on the Lagrangian bound. For doctors who all differ.

A choice is ruled out at some depth, and allowed again when the search backs out of it. The table of those depths has
a row for each doctor and for "not seen", and a column for each patient and for "the doctor stays at home".
"""

import numpy as np

from teleassign.jit.compiling import kernel, merged_kernel
from teleassign.solver.kernels.arrays import Arrivals, TeamDoctors
from teleassign.solver.kernels.best_load import make_scratch
from teleassign.solver.kernels.branching_rule import ALLOWED, COLUMN, choose, decide, record_rise
from teleassign.solver.kernels.lagrange import FREE, Ascent, Choices, Node, ascend
from teleassign.solver.kernels.packing import search

_NODES_OF_ONE_PASS = 500
# Subgradient steps. A node starts from its parent's prices, and needs few.
_ROOT_STEPS, _NODE_STEPS = 300, 25
_NODES_PER_SEARCH = 16
# Hard knapsacks use up the nodes sooner, so that a node limit stays a limit on time.
_STATES_PER_NODE = 100_000


@merged_kernel
def branch_and_bound(
    coming: Arrivals,
    doctors: TeamDoctors,
    wage: np.ndarray,
    rate: np.ndarray,
    unseen: int,
    lower: float,
    upper: float,
    slack: float,
    nodes: int,
    best: np.ndarray,
    root_price: np.ndarray,
    stop: np.ndarray,
) -> tuple[float, float]:
    """Look for a cost below `upper`, and write its assignment to `best`. Return the lower and the upper bound.

    The cost includes the `wage` of each doctor who sees anybody. If the nodes suffice, the bounds end within `slack`.
    At least `unseen` patients are known to go unseen. `root_price` gets the prices before any choice is ruled out.
    """
    patients, places = coming.cost.shape
    table, columns = (places, patients), (places, patients + 1)
    node = Node(
        np.empty(table),
        np.empty(table),
        np.empty(patients, np.int64),
        np.empty(places),
        np.empty(places),
        unseen,
    )
    taken, share, order = np.zeros(columns, np.bool_), np.zeros(columns), np.empty(table, np.int64)
    choices = Choices(taken, share, order, np.empty(places), np.empty(places), np.empty(places))
    ascent = Ascent(np.empty(patients), np.empty(patients), np.empty(patients), np.empty(patients))
    scratch = make_scratch(patients, slack / (10 * places))
    banned = np.empty(columns, np.int64)
    where = np.empty(patients, np.int64)
    deepest = min(nodes, patients + places) + 1
    # By depth: the prices and the bound, and the choice whose other side is still to be searched.
    prices = np.empty((deepest, patients))
    bounds = np.zeros(deepest)
    branches = np.empty((deepest, 3), np.int64)
    pseudocosts = np.zeros((patients + 1, 2))
    _start(coming, doctors, wage, rate, node, choices.order, prices[0])

    # A pass proves that nothing costs less than `aim`, or finds the optimum. A low aim prunes far more than a poor
    # incumbent does, so a long search takes several passes.
    visit, pruned, aim, rise = 0, np.inf, np.inf, (upper - lower) / 10
    # A plain 0 would have Numba compile the callees once more, for that literal.
    depth: int = np.int64(0)  # type: ignore[assignment]
    # The column whose branch led to this node.
    column = patients
    for spent in range(nodes):
        if visit == 0:
            _allow_all(coming, wage, banned)
            bounds[0], pruned = lower, np.inf
            if nodes > _NODES_OF_ONE_PASS and lower + 2 * rise < upper:
                aim, rise = lower + max(rise, slack), rise * 1.5
        price, enough = prices[depth], min(upper - slack, aim)
        settled = _settle(coming, doctors, wage, banned, depth, node)
        bound = max(settled, bounds[depth])
        if bound < enough:
            steps, target = _NODE_STEPS if visit else _ROOT_STEPS, min(upper, aim + rise / 4)
            aims = target - settled, enough - settled
            bound = settled + ascend(price, node, doctors, choices, ascent, scratch, aims, steps, stop)
        if visit > 0 and column < patients:
            record_rise(pseudocosts, column, min(bound, enough) - bounds[depth])
        column = patients
        for patient in range(patients if spent == 0 else 0):
            root_price[patient] = price[patient]
        if bound < enough:
            attempts = 4 if visit == 0 else int(visit % _NODES_PER_SEARCH == 0)
            found = _round(coming, doctors, wage, rate, node, choices.share, attempts, where, stop)
            if found < upper:
                upper, enough = found, min(found - slack, aim)
                for patient in range(patients):
                    best[patient] = where[patient]
        visit += 1
        if bound < enough:
            pruned = min(pruned, _rule_out(price, node, choices, bound, enough, banned, depth))
            bounds[depth] = max(bounds[depth], bound)
            if choose(choices.share, banned, price, node.cost, pseudocosts, branches[depth]):
                column = branches[depth, COLUMN]
                depth += 1
                bounds[depth] = bounds[depth - 1]
                for patient in range(patients):
                    prices[depth, patient] = price[patient]
                decide(banned, branches[depth - 1], True, depth)
        elif depth > 0:
            pruned = min(pruned, bound)
            _back_out(banned, depth)
            depth -= 1
            column = branches[depth, COLUMN]
            decide(banned, branches[depth], False, depth)
        else:
            lower = bounds[0] = max(lower, min(pruned, bound))
            if lower >= upper - slack:
                break
            visit, aim = 0, np.inf
        if stop[0] or spent + scratch.states[0] // _STATES_PER_NODE > nodes:
            break
    return min(max(lower, min(pruned, bounds[0])), upper), upper


@kernel
def _allow_all(coming: Arrivals, wage: np.ndarray, banned: np.ndarray) -> None:
    patients, places = coming.cost.shape
    for place in range(places):
        banned[place, patients] = ALLOWED if wage[place] > 0 else -1
        for patient in range(patients):
            banned[place, patient] = ALLOWED if coming.cost[patient, place] < np.inf else -1


@kernel
def _back_out(banned: np.ndarray, depth: int) -> None:
    for place in range(len(banned)):
        for column in range(banned.shape[1]):
            if banned[place, column] >= depth:
                banned[place, column] = ALLOWED


@kernel
def _start(
    coming: Arrivals,
    doctors: TeamDoctors,
    wage: np.ndarray,
    rate: np.ndarray,
    node: Node,
    order: np.ndarray,
    price: np.ndarray,
) -> None:
    """The first prices are those of the linear relaxation, with each wage spread over its doctor's minutes."""
    patients, places = coming.cost.shape
    for patient in range(patients):
        price[patient] = np.inf
        for place in range(places):
            cost, minutes = coming.cost[patient, place], coming.minutes[patient, place]
            node.minutes[place, patient], order[place, patient] = minutes, patient
            spread = wage[place] / max(doctors.limit[place], 1e-9)
            price[patient] = min(price[patient], cost + max(rate[place], spread) * minutes)


@kernel
def _settle(
    coming: Arrivals, doctors: TeamDoctors, wage: np.ndarray, banned: np.ndarray, depth: int, node: Node
) -> float:
    """Fix the patients who have one place left, and rule out what no longer fits. Return the cost so far."""
    patients, places = coming.cost.shape
    changed, settled = True, 0.0
    while changed:
        changed, settled = False, 0.0
        for place in range(places):
            node.used[place] = 0.0
        for patient in range(patients):
            options, last = 0, 0
            for place in range(places):
                allowed = banned[place, patient] == ALLOWED
                node.cost[place, patient] = coming.cost[patient, place] if allowed else np.inf
                options, last = options + allowed, place if allowed else last
            if options == 0:
                return np.inf
            node.fixed[patient] = last if options == 1 else FREE
            if options == 1:
                node.used[last] += node.minutes[last, patient]
                settled += node.cost[last, patient]
                banned[last, patients] = min(banned[last, patients], depth)
        for doctor in range(places - 1):
            if node.used[doctor] > doctors.limit[doctor]:
                return np.inf
            node.unpaid[doctor] = wage[doctor] if banned[doctor, patients] == ALLOWED else 0.0
            settled += wage[doctor] - node.unpaid[doctor]
            settled += doctors.slope[doctor] * max(0.0, node.used[doctor] - doctors.regular[doctor])
            for patient in range(patients):
                too_long = node.used[doctor] + node.minutes[doctor, patient] > doctors.limit[doctor]
                if too_long and node.fixed[patient] == FREE and banned[doctor, patient] == ALLOWED:
                    banned[doctor, patient], changed = depth, True
    return settled


@kernel
def _rule_out(
    price: np.ndarray,
    node: Node,
    choices: Choices,
    bound: float,
    enough: float,
    banned: np.ndarray,
    depth: int,
) -> float:
    """Ban each pair that lifts the bound to `enough`. Return the least bound of those pairs.

    A doctor who must take patient i gains at most their best plus a negative gain g_i, and at most the linear
    relaxation plus a negative g_i − rate·minutes.
    """
    least, unseen = np.inf, len(node.used) - 1
    for place in range(unseen + 1):
        for patient in range(len(price)):
            if node.fixed[patient] != FREE or banned[place, patient] != ALLOWED:
                continue
            gain = price[patient] - node.cost[place, patient]
            rise = -gain - choices.value[unseen]
            if place < unseen:
                value, net = choices.value[place], gain - choices.rate[place] * node.minutes[place, patient]
                with_patient = min(value + min(0.0, gain), choices.relaxed[place] + min(0.0, net))
                rise = max(value, node.unpaid[place]) - with_patient
            if bound + rise >= enough:
                banned[place, patient], least = depth, min(least, bound + rise)
    return least


@merged_kernel
def _round(
    coming: Arrivals,
    doctors: TeamDoctors,
    wage: np.ndarray,
    rate: np.ndarray,
    node: Node,
    share: np.ndarray,
    attempts: int,
    where: np.ndarray,
    stop: np.ndarray,
) -> float:
    """Give each patient their main place, and search from there among the doctors in use. Return the cost."""
    patients, places = coming.cost.shape
    limit, paid = np.zeros(places), np.zeros(places)
    for patient in range(patients):
        main = 0
        for place in range(places):
            if node.cost[place, patient] < np.inf and (
                node.cost[main, patient] == np.inf or share[place, patient] > share[main, patient]
            ):
                main = place
        where[patient], limit[main] = main, doctors.limit[main]
    for place in range(places):
        if wage[place] == 0:
            limit[place] = doctors.limit[place]
    in_use = TeamDoctors(doctors.class_of, doctors.regular, limit, doctors.slope)
    cost = search(coming, in_use, rate, attempts, 0.0, where, stop)
    for patient in range(patients):
        cost += wage[where[patient]] - paid[where[patient]]
        paid[where[patient]] = wage[where[patient]]
    return cost
