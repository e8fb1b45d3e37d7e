"""Solves the paper's grid at the default gap and at 10⁻⁶, and compares the rosters and the times."""

from cases import Case
from releases import ROOT
from tabular import table, two_digits
from timing import SolverProcess

from teleassign.study.config.grid import Grid
from teleassign.study.config.model import load_config
from teleassign.study.run.sources import make_instance

GAPS = {"1%": 0.01, "10⁻⁶": 1e-6}


def paper_solves(seed):
    """The solves of config/paper.yaml, on instances of this seed."""
    paper = ROOT / "config" / "paper.yaml"
    grid = Grid(*load_config([paper], {"defaults": {"seed": seed}}, paper))
    instances = {key: make_instance(settings) for key, settings in grid.instances.items()}
    for model in ("robust", "stochastic"):
        for key, cell in grid.cells[model].items():
            options = {name: getattr(cell.settings.solve, name) for name in ("block_minutes", "gamma", "rho")}
            yield Case(key, instances[cell.instance_key], options | {"model": model})


def near_ties(conditions):
    with SolverProcess(ROOT) as current, SolverProcess(conditions.baseline_tree) as baseline:
        processes = {"This release": current, conditions.baseline_name: baseline}
        runs = {(release, gap): [] for release in processes for gap in GAPS}
        for case in paper_solves(conditions.seed):
            for release, gap in runs:
                runs[release, gap].append(processes[release].solve(case.with_options(gap=GAPS[gap])))
    rows = []
    for (release, gap), solves in runs.items():
        pairs = zip(solves, runs[release, "10⁻⁶"], strict=True)
        rows.append(
            {
                f"{len(solves)} solves": release,
                "Gap": gap,
                "Time (s)": two_digits(sum(run.seconds for run in solves)),
                "Rosters that differ from its own at 10⁻⁶": sum(
                    run.roster != exact.roster for run, exact in pairs
                ),
            }
        )
    return table(rows)
