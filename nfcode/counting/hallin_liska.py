"""The criteria of Hallin and Liska (2007) for the number of shocks."""

from dataclasses import dataclass

import numpy as np

from nfcode._types import Array
from nfcode.counting.choice import Choice
from nfcode.counting.stability import first_stable, penalised_counts
from nfcode.errors import InputError, number_between, one_of, whole_number
from nfcode.factors.preprocess import preprocessed, sums_of_squares
from nfcode.factors.spectral_density import dynamic_eigenvalues

_BANDWIDTH, _SUBPANELS = 0.7, 4


@dataclass(frozen=True)
class DynamicFits:
    """V(k) and the sizes of each subpanel, a row each, with the whole panel last."""

    variance: Array
    N: Array
    T: Array
    M: Array


def smallest_subpanel(T: int, N: int) -> tuple[int, int]:
    """Under the default options; of size zero if its window would have under two lags."""
    dates, series = (size - (_SUBPANELS - 1) * _default_step(size) for size in (T, N))
    return (dates, series) if _BANDWIDTH * np.sqrt(max(dates, 0)) >= 2 else (0, 0)


def _default_step(size: int) -> int:
    return max(1, min(10, size // 7))


def nested_fits(
    panel: Array,
    kmax: int,
    rng: np.random.Generator,
    *,
    bandwidth: float = _BANDWIDTH,
    subpanels: int = _SUBPANELS,
    series_step: int | None = None,
    date_step: int | None = None,
) -> DynamicFits:
    """Each subpanel drops the last series and dates, and has M = bandwidth sqrt(T) lags."""
    back = np.arange(whole_number("subpanels", subpanels, minimum=2))[::-1]
    T, N = (
        size - back * (_default_step(size) if step is None else whole_number(name, step))
        for size, name, step in zip(
            panel.shape, ("date_step", "series_step"), (date_step, series_step), strict=True
        )
    )
    if (T[0], N[0]) == panel.shape:
        raise InputError("HL needs subpanels that differ. Raise series_step or date_step.")
    if min(T[0], N[0]) < kmax + 2:
        raise InputError(
            f"HL's smallest subpanel has {T[0]} dates and {N[0]} series, too few for kmax={kmax}. "
            "Take fewer subpanels or smaller steps."
        )
    M = (number_between("bandwidth", bandwidth, 0) * np.sqrt(T)).astype(int)
    if M[0] < 2 or (M >= T).any():
        raise InputError(
            f"bandwidth={bandwidth} gives HL {M[0]} lags for {T[0]} dates. It needs at least 2, "
            "and fewer than there are dates."
        )
    variance = np.empty((len(back), kmax + 1))
    for j, (dates, series, lags) in enumerate(zip(T, N, M, strict=True)):
        subpanel = preprocessed(panel[:dates, :series], "standardize")
        explained = np.cumsum([0, *dynamic_eigenvalues(subpanel, lags, kmax)])
        variance[j] = (sums_of_squares(subpanel).sum() / dates - explained) / series
    # The floor gives a subpanel of low rank a flat fit in place of rounding noise.
    return DynamicFits(np.maximum(variance, 1e-12), N, T, M)


def tuned_criterion(
    fits: DynamicFits,
    kmax: int,
    *,
    criterion: str = "IC2",
    penalty: str = "p1",
    max_multiplier: float = 3.0,
    min_width: float = 0.0,
) -> Choice:
    """Minimise V(k) + c k p (IC1) or ln V(k) + c k p (IC2), at the second stability interval."""
    N, T, M = fits.N, fits.T, fits.M
    rate = np.minimum.reduce([N, M**2, np.sqrt(T / M)])
    penalties = {
        "p1": (1 / M**2 + np.sqrt(M / T) + 1 / N) * np.log(rate),
        "p2": 1 / np.sqrt(rate),
        "p3": np.log(rate) / rate,
    }
    fit = fits.variance[:, : kmax + 1]
    if one_of("criterion", criterion, ("IC1", "IC2")) == "IC2":
        fit = np.log(fit)
    largest = number_between("max_multiplier", max_multiplier, 0.01, 1000)
    multipliers = np.arange(1, round(100 * largest) + 1) / 100
    counts = penalised_counts(fit, penalties[one_of("penalty", penalty, penalties)], multipliers)
    return first_stable("HL", multipliers, counts, kmax, min_width)
