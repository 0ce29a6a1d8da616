"""The test of Onatski (2009): k0 factors against more than k0 and at most k1."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from numbers import Real

import numpy as np

from nfcode._types import Array
from nfcode.counting.choice import Choice
from nfcode.errors import InputError, number_between, one_of, whole_number
from nfcode.factors.spectral_density import periodogram_eigenvalues
from nfcode.factors.spectrum import rounding_level

WIDEST = 18  # The largest k1 - k0 in the table of quantiles.


@dataclass(frozen=True)
class Periodogram:
    """The eigenvalues of a sum of m outer products of complex vectors of length N."""

    values: Array
    m: int
    N: int

    def statistic(self, k0: int, k1: int) -> float:
        """The largest ratio of one gap to the next, from eigenvalue k0 + 1 to k1."""
        gaps = -np.diff(self.values[k0 : k1 + 2])
        gaps[gaps <= rounding_level(self.values[0], self.m, self.N)] = 0
        ratios = np.where(gaps[:-1] > 0, np.inf, 0.0)
        return float(np.divide(gaps[:-1], gaps[1:], out=ratios, where=gaps[1:] > 0).max())

    def cautions(self, width: int) -> tuple[str, ...]:
        doubts = {
            f"it weighs {width} alternatives at once (7 or fewer are advised)": width > 7,
            f"it has {self.N} series (30 or more are advised)": self.N < 30,
            f"it has {self.m} frequencies or pairs of dates ({max(25, 5 * width)} are advised)": (
                self.m < max(25, 5 * width)
            ),
        }
        reasons = "; ".join(reason for reason, applies in doubts.items() if applies)
        return (f"The p-values of Onatski's test are rough here: {reasons}.",) * bool(reasons)


def default_cycles(T: int, frequency: float = 0.0) -> Array:
    """About 3.3 sqrt(T) numbers of cycles, just under `frequency` or else from the fourth on."""
    width = int(3.3 * np.sqrt(T))
    offset = max(int(T * frequency / (2 * np.pi)) - width, 0)
    return np.arange(offset + 4, min(offset + width + 3, (T - 1) // 2) + 1)


def decomposed_size(T: int, N: int) -> tuple[int, int]:
    return min(len(default_cycles(T)), WIDEST + 2), N


def periodogram(
    panel: Array,
    kmax: int,
    rng: np.random.Generator | None,
    *,
    cycles: Collection[int] | None = None,
    frequency: float | None = None,
) -> Periodogram:
    """Of the frequencies 2 pi s / T for s in `cycles`, or of a band near `frequency`."""
    T, N = panel.shape
    if cycles is None:
        top = 0.0 if frequency is None else frequency
        if not isinstance(top, Real) or not 0 <= float(top) <= np.pi:
            raise InputError(f"frequency must be in radians, from 0 to pi, not {frequency!r}.")
        chosen = default_cycles(T, float(top))
    # A generator will not do, since `sensitivity` reads the cycles a second time.
    elif frequency is not None or not isinstance(cycles, Collection):
        raise InputError("Give either a frequency, or cycles as whole numbers: range(1, 31), say.")
    else:
        chosen = np.array([whole_number("each of cycles", s, minimum=1) for s in cycles], dtype=int)
        if len(set(chosen)) < len(chosen) or (2 * chosen >= T).any():
            raise InputError(f"cycles must be distinct, and below T / 2 = {T / 2:g}.")
    if len(chosen) < 3:
        raise InputError(f"Onatski's test needs 3 frequencies or more, and has {len(chosen)}.")
    return Periodogram(periodogram_eigenvalues(panel, chosen), len(chosen), N)


def paired_halves(panel: Array) -> Periodogram:
    """For static factors: the first half of the dates, plus i times the second."""
    half, N = len(panel) // 2, panel.shape[1]
    pairs = panel[:half] + 1j * panel[half : 2 * half]
    return Periodogram(np.linalg.svd(pairs, compute_uv=False) ** 2 / half, half, N)


def sequential_test(evidence: Periodogram, kmax: int, *, level: float | str = 0.05) -> Choice:
    """The first k that is not rejected against kmax.

    The "adaptive" level is the larger of 1% and the p-value of no factors, so 0 is never chosen.
    """
    most = min(kmax, len(evidence.values) - 2)
    pvalues = np.array([pvalue(evidence.statistic(k, most), most - k) for k in range(most)])
    if isinstance(level, str):
        one_of("rule for the level", level, ["adaptive"])
        bar = max(0.01, float(pvalues[0]))
    else:
        bar = number_between("level", level, 0, 1)
    count = int(np.argmax(np.append(pvalues > bar, True)))
    notes = evidence.cautions(most - count)
    if most < kmax:
        reached = " It reached that bound, which is no answer." * (count == most)
        lowered = f"Onatski2009 used kmax={most}, the most that its frequencies allow.{reached}"
        notes = (lowered, *notes)
    return Choice(count, details={"pvalues": pvalues, "level": bar}, notes=notes)


def pvalue(statistic: float, width: int) -> float:
    """The null probability of a larger statistic, when k1 - k0 is `width`."""
    tails, quantiles = _null_distribution()[[0, width]]
    if statistic > quantiles[-1]:
        # Eigenvalues of a complex matrix repel: a gap under s has a probability of order s^3.
        return float(tails[-1] * (quantiles[-1] / statistic) ** 3)
    return float(np.interp(statistic, np.append(0, quantiles), np.append(1, tails)))


def critical_value(level: float, width: int) -> float:
    tails, quantiles = _null_distribution()[[0, width]]
    return float(np.interp(level, tails[::-1], quantiles[::-1]))


@cache
def _null_distribution() -> Array:
    """Row 0 is the upper tail probability, and row d its quantile for k1 - k0 = d."""
    with (files(__package__) / "onatski_2009_quantiles.csv").open() as file:
        return np.loadtxt(file, delimiter=",", skiprows=1).T
