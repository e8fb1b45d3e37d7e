"""Four public families of instances, each read as a special case of the model. docs/performance.md has the sources."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from teleassign import Instance


@dataclass(frozen=True)
class Problem:
    """The family's own objective is ours less `offset`."""

    instance: Instance
    options: dict
    offset: float = 0.0


def _numbers(path):
    """The two sizes, and a function that takes the next numbers. Text may follow the last number."""
    words = iter(path.read_text(encoding="latin-1").split())

    def take(*shape):
        return np.array([float(next(words)) for _ in range(np.prod(shape))]).reshape(shape)

    return int(next(words)), int(next(words)), take


def _instance(cost, capacity, **arrays):
    patients, doctors = cost.shape
    scenarios = len(arrays.get("probability", [1]))
    defaults = {
        "working_cost": np.zeros(doctors),
        "overtime_cost": np.zeros(doctors),
        "max_overtime": np.zeros(doctors),
        "penalty": np.zeros(patients),
        "duration": np.ones((scenarios, patients)),
        "shows": np.ones((scenarios, patients), bool),
        "probability": [1.0],
    }
    return Instance(
        doctors=[f"D{j + 1}" for j in range(doctors)],
        patients=[f"P{i + 1}" for i in range(patients)],
        scenarios=[f"S{n + 1}" for n in range(scenarios)],
        assignment_cost=cost,
        block_minutes=capacity,
        **defaults | arrays,
    )


def _problem(instance, offset=0.0, **options):
    return Problem(instance, {"block_minutes": instance.block_minutes.max(), "rho": 0} | options, offset)


def disruption(path):
    doctors, patients, take = _numbers(path)
    working_cost, capacity = take(doctors, 2).T
    duration = take(patients)
    unit_cost = take(doctors, patients).T
    profit = 4 * duration * np.sort(unit_cost, axis=1)[:, doctors // 2]
    instance = _instance(
        unit_cost * duration[:, None],
        capacity,
        working_cost=working_cost,
        duration=[duration],
        penalty=profit,
    )
    return _problem(instance, profit.sum(), costing="full")


def holmberg(path):
    doctors, patients, take = _numbers(path)
    capacity, working_cost = take(doctors, 2).T
    duration = take(patients)
    return _problem(
        _instance(take(doctors, patients).T, capacity, working_cost=working_cost, duration=[duration])
    )


def assignment(path):
    doctors, patients, take = _numbers(path)
    cost = take(doctors, patients).T
    weight = take(doctors, patients).T
    return _problem(_instance(cost, take(doctors), pace=weight))


def _mps_columns(path):
    lines = iter(path.read_text().splitlines())
    next(line for line in lines if line.startswith("COLUMNS"))
    columns = defaultdict(dict)
    for line in takewhile(lambda line: line.startswith(" "), lines):
        name, *entries = line.split()
        if "'MARKER'" not in entries:
            columns[name] |= {
                row: float(value) for row, value in zip(entries[::2], entries[1::2], strict=True)
            }
    return columns


def _smps_scenarios(path):
    """Each scenario's probability, and the right-hand sides that it sets."""
    scenarios = []
    for words in map(str.split, path.read_text().splitlines()):
        if words[:1] == ["SC"]:
            scenarios.append((float(words[3]), {}))
        elif len(words) == 3 and scenarios:
            scenarios[-1][1][words[1]] = float(words[2])
    return scenarios


def sslp(path):
    columns = _mps_columns(path.with_suffix(".cor"))
    scenarios = _smps_scenarios(path.with_suffix(".sto"))
    patients, doctors = np.max([list(map(int, name.split("_")[1:])) for name in columns if name[0] == "y"], 0)
    servers = [columns[f"x_{j + 1}"] for j in range(doctors)]
    overflows = [columns[f"x_{j + 1}_0"] for j in range(doctors)]
    pairs = [[columns[f"y_{i + 1}_{j + 1}"] for j in range(doctors)] for i in range(patients)]
    capacity_rows = [next(row for row in overflow if row != "obj") for overflow in overflows]
    client_rows = [next(row for row in client[0] if row not in ("obj", *capacity_rows)) for client in pairs]
    revenue = -np.array([[pair.get("obj", 0) for pair in client] for client in pairs])
    demand = -np.array(
        [list(map(lambda pair, row: pair.get(row, 0), client, capacity_rows)) for client in pairs]
    )
    cost = revenue.max() - revenue
    overflow_cost = np.array([overflow["obj"] for overflow in overflows])
    instance = _instance(
        cost,
        [server[row] for server, row in zip(servers, capacity_rows, strict=True)],
        working_cost=[server["obj"] for server in servers],
        overtime_cost=overflow_cost,
        max_overtime=demand.sum(axis=0),
        # A closed server may take a client, all in overflow.
        penalty=(cost + overflow_cost * demand).min(axis=1),
        pace=demand,
        shows=[[sides[row] > 0 for row in client_rows] for _, sides in scenarios],
        probability=[probability for probability, _ in scenarios],
    )
    return _problem(instance, revenue.max() * instance.attendance.sum(), costing="full")


READERS = {reader.__name__: reader for reader in (disruption, sslp, holmberg, assignment)}
