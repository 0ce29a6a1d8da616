"""How well each number of factors, with the best noise for it, explains a panel's eigenvalues.

The evidence is the gaps ln(mu_j / mu_{j+1}). With r factors, gap r + j should look like gap j of
pure noise. The first r gaps get broad priors, so that a factor must earn its place.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from nfcode._types import Array

# The median and the shape of two log-logistic priors.
_ABOVE_THE_NOISE, _BETWEEN_FACTORS = (1.0, 2.0), (0.35, 1.5)
# The bulk of the spectrum is read at these fractions of its length, to within this much.
_BULK, _MODEL_ERROR = np.array([0, 0.1, 0.3, 0.6, 1]), 0.05


@dataclass(frozen=True)
class Weighed:
    """For each count: its weight, the row of the best noise, and that noise's log eigenvalues.

    The fitted eigenvalues are aligned with the panel's, and are NaN in the factors' places.
    """

    weights: Array
    best: Array
    fitted: Array


def weigh(logs: Array, noise: Array, kmax: int) -> Weighed:
    """`logs` holds the panel's log eigenvalues, and each row of `noise` those of a candidate."""
    n = len(logs)
    top = min(kmax + 6, n // 2)
    gaps = np.maximum(-np.diff(logs[: top + 1]), 1e-9)
    bulk = np.unique(np.round(top + (0.75 * n - top) * _BULK).astype(int))
    scores, best, fitted = [], [], np.full((kmax + 1, n), np.nan)
    for r in range(kmax + 1):
        # Gamma of shape 2: eigenvalues of a real matrix repel, with a density linear in the gap.
        rates = 2 / np.maximum(-np.diff(noise[:, : top + 1 - r]), 1e-9)
        fit = np.sum(np.log(rates**2 * gaps[r:]) - rates * gaps[r:], axis=1)
        # The n - r eigenvalues that the factors leave stretch over the noise's n.
        places = np.minimum(np.arange(n - r) * n / (n - r), n - 1)
        stretched = np.array([np.interp(places, np.arange(n), row) for row in noise])
        misses = np.diff(stretched[:, bulk - r]) - np.diff(logs[bulk])
        # Student's t with 4 degrees of freedom, so that a poor fit of the bulk cannot decide.
        fit -= 2.5 * np.log1p(misses**2 / 4 / (_MODEL_ERROR**2 + (3 / n) ** 2)).sum(axis=1)
        priors = [_BETWEEN_FACTORS] * (r - 1) + [_ABOVE_THE_NOISE] * (r > 0)
        scores.append(logsumexp(fit) + sum(map(_log_logistic, gaps, priors)))
        best.append(fit.argmax())
        curve = stretched[best[-1]]
        fitted[r, r:] = curve + np.mean(logs[bulk] - curve[bulk - r])
    return Weighed(softmax(scores), np.array(best), fitted)


def _log_logistic(gap: float, prior: tuple[float, float]) -> float:
    median, shape = prior
    odds = (gap / median) ** shape
    return float(np.log(shape * odds / gap / (1 + odds) ** 2))
