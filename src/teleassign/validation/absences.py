"""Who is absent in a world, where one doctor's absence may make another's likelier."""

import numpy as np

from teleassign.problem.absence import successes
from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.teams import Classes, Team

_MOST_STATES = 200


class AbsenceLaw:
    """A day is in one of several states, each with its `weight`. Given the state, absences are independent.

    For equal chances the number absent is beta-binomial. Unequal chances move with the day's as far as they
    can, so each keeps its mean. `chance` is states by doctors.
    """

    def __init__(self, chance: Floats, correlation: float) -> None:
        mean = float(chance.mean())
        self.weight, self.chance = np.ones(1), chance[None]
        if correlation and 0 < mean < 1:
            days, self.weight = _beta_quadrature(mean, correlation, min(len(chance) // 2 + 1, _MOST_STATES))
            reach = np.minimum(chance / mean, (1 - chance) / (1 - mean))
            self.chance = (chance + np.outer(days - mean, reach)).clip(0, 1)

    def turnouts(self, classes: Classes, team: Team) -> dict[Team, float]:
        """The probability of each count of doctors at work. A class's doctors must share one chance."""
        rostered = [at for at, count in enumerate(team) if count]
        total = np.zeros([team[at] + 1 for at in rostered])
        for weight, chance in zip(self.weight, self.chance, strict=True):
            masses = np.array(weight)
            for at in rostered:
                masses = np.multiply.outer(masses, successes([1 - chance[classes.members[at][0]]] * team[at]))
            total += masses
        present, found = np.zeros(len(team), dtype=int), {}
        for counts, probability in np.ndenumerate(total):
            present[rostered] = counts
            found[tuple(present.tolist())] = float(probability)
        return found

    def draw(self, days: int, random: np.random.Generator) -> np.ndarray:
        """Days by doctors: who is absent."""
        state = random.choice(len(self.weight), days, p=self.weight)
        return random.random((days, self.chance.shape[1])) < self.chance[state]


def _beta_quadrature(mean: float, correlation: float, nodes: int) -> tuple[Floats, Floats]:
    """Points and weights that have the beta distribution's first 2·nodes − 1 moments (Golub and Welsch).

    The chance of any absence is a polynomial in the day's chance, so these give it exactly. The Jacobi matrix
    follows from the distribution's canonical moments.
    """
    size, order = 1 / min(correlation, 1 - 1e-9) - 1, np.arange(1, 2 * nodes)
    canonical = (order // 2 + order % 2 * mean * size) / (size + (order - 1))
    zeta = np.append(0, canonical * np.append(1, 1 - canonical[:-1]))
    beside = np.sqrt(zeta[1:-1:2] * zeta[2::2])
    points, vectors = np.linalg.eigh(np.diag(zeta[::2] + zeta[1::2]) + np.diag(beside, -1))
    return points, vectors[0] ** 2 / (vectors[0] ** 2).sum()
