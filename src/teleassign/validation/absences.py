"""The distribution of who is absent in a world, where one doctor's absence may make another's likelier."""

import numpy as np

from teleassign.problem.absence import poisson_binomial
from teleassign.problem.instance import Floats
from teleassign.solver.decomposed.teams import Classes, Team

# A quadrature of n states is exact for up to 2n − 1 doctors. With this many, that is 399.
_MAX_STATES = 200


class AbsenceDistribution:
    """A mixture: a scenario is in one of several states, and given the state, absences are independent.

    For equal probabilities, the number absent is beta-binomial. Unequal ones move with the state as far as they
    can, so that each keeps its mean.

    Attributes:
        state_weight: By state, its probability.
        absence_probability: Each doctor's probability of being absent, with the shape (states, doctors).
    """

    def __init__(self, absence_probability: Floats, correlation: float) -> None:
        self.state_weight = np.ones(1)
        self.absence_probability = absence_probability[None]
        mean = float(absence_probability.mean())
        if correlation and 0 < mean < 1:
            states = min(len(absence_probability) // 2 + 1, _MAX_STATES)
            state_means, self.state_weight = _beta_quadrature(mean, correlation, states)
            # By doctor, this is the largest factor on a state's shift that keeps their probability within 0 to 1.
            sensitivity = np.minimum(absence_probability / mean, (1 - absence_probability) / (1 - mean))
            shift = np.outer(state_means - mean, sensitivity)
            self.absence_probability = (absence_probability + shift).clip(0, 1)

    def outcomes(self, classes: Classes, team: Team) -> dict[Team, float]:
        """The probability of each team that may be present. A class's doctors must share one probability."""
        rostered_classes = [class_ for class_, count in enumerate(team) if count]
        # This array has an axis for each rostered class, indexed by the number who are present.
        joint = np.zeros([team[class_] + 1 for class_ in rostered_classes])
        for weight, absence_probability in zip(self.state_weight, self.absence_probability, strict=True):
            in_state = np.array(weight)
            for class_ in rostered_classes:
                presence_probability = 1 - absence_probability[classes.members[class_][0]]
                in_state = np.multiply.outer(
                    in_state, poisson_binomial([presence_probability] * team[class_])
                )
            joint += in_state
        present = np.zeros(len(team), dtype=int)
        outcomes = {}
        for counts, probability in np.ndenumerate(joint):
            present[rostered_classes] = counts
            outcomes[tuple(present.tolist())] = float(probability)
        return outcomes

    def draw(self, scenarios: int, random: np.random.Generator) -> np.ndarray:
        """Draw who is absent, as a mask with the shape (scenarios, doctors)."""
        states, doctors = self.absence_probability.shape
        state = random.choice(states, scenarios, p=self.state_weight)
        return random.random((scenarios, doctors)) < self.absence_probability[state]


def _beta_quadrature(mean: float, correlation: float, nodes: int) -> tuple[Floats, Floats]:
    """Points and weights that have the beta distribution's first 2·nodes − 1 moments (Golub and Welsch).

    An outcome's probability is a polynomial in the state's absence probability, so these give it exactly. The
    Jacobi matrix follows from the distribution's canonical moments.
    """
    # This is a + b for Beta(a, b). At a correlation of 1 it would be 0, which is no beta distribution.
    concentration = 1 / min(correlation, 1 - 1e-9) - 1
    # The canonical moment p_k is (⌊k/2⌋ + a) / (a + b + k − 1) for odd k, and ⌊k/2⌋ / (a + b + k − 1) for even k.
    order = np.arange(1, 2 * nodes)
    a_if_odd = np.where(order % 2 == 1, mean * concentration, 0.0)
    canonical = (order // 2 + a_if_odd) / (concentration + (order - 1))
    # Here ζ_0 = 0, ζ_1 = p_1, and ζ_k = (1 − p_{k−1})·p_k.
    zeta = np.append(0, canonical * np.append(1, 1 - canonical[:-1]))
    diagonal = zeta[::2] + zeta[1::2]
    off_diagonal = np.sqrt(zeta[1:-1:2] * zeta[2::2])
    points, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(off_diagonal, -1))
    weights = vectors[0] ** 2
    return points, weights / weights.sum()
