"""A stage's store of bounds, and instances whose doctors all differ."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from instances import BLOCK, make_instance

import teleassign
from teleassign.problem.settings import Settings
from teleassign.solver.decomposed.stage.bounds_store import BoundsStore
from teleassign.solver.decomposed.stage.stage_bounds import StageBounds
from teleassign.solver.decomposed.stage.stages import Stage
from teleassign.solver.run import Run

POOL = ThreadPoolExecutor(1)


def make_store(instance, recourse=True, block_minutes=BLOCK, gamma=1):
    run = Run(teleassign.Task(instance, Settings(block_minutes=block_minutes, gamma=gamma, rho=0.5)))
    stage = Stage.of(run.instance, run.recourse_rules if recourse else run.normal_rules)
    return BoundsStore(run, stage, POOL, StageBounds)


def distinct_instance(seed, doctors, patients, scenarios=1, decimals=0, paced=False):
    """Return an instance whose doctors all differ, and are so full that the linear relaxation is weak."""
    random = np.random.default_rng(seed)
    cost = random.uniform(1, 20, (patients, doctors)).round(decimals)
    cost[1:][random.random((patients - 1, doctors)) < 0.1] = np.inf
    cost[0] = np.arange(doctors)
    duration = random.uniform(0.3, 1.5, (scenarios, patients)) * BLOCK * doctors / patients * 0.9
    working_cost = random.uniform(0, 25, doctors).round(decimals)
    working_cost[random.random(doctors) >= 0.8] = 0
    penalty = random.uniform(10, 60, patients).round(decimals)
    overtime_cost = random.uniform(0, 4, doctors)
    max_overtime = random.choice([0, 3, 8], doctors)
    if random.random() >= 0.6:
        max_overtime[:] = 0
    return make_instance(
        duration.round(decimals),
        doctors,
        assignment_cost=cost,
        working_cost=working_cost,
        penalty=penalty,
        overtime_cost=overtime_cost,
        max_overtime=max_overtime,
        pace=random.choice([0, 0.5, 1, 1, 1.5, 1.5], cost.shape) if paced else None,
    )
