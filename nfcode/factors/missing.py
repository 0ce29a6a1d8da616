"""Filling the gaps of a panel by the EM iteration of Bai and Ng (2002, section 7)."""

from collections.abc import Callable

import numpy as np

from nfcode._types import Array
from nfcode.factors.preprocess import preprocessed, sums_of_squares
from nfcode.factors.spectrum import leading_svd

MAX_STEPS = 500


def fill_with_fit(panel: Array, how: str, n_factors: int) -> tuple[Array, bool]:
    """Fill each gap with its common component. Also says whether the iteration converged."""

    def best_fit(centred: Array) -> Array:
        u, s, v = leading_svd(centred, n_factors)
        return (u * s) @ v.T

    filled, _, converged = _iterate(panel, how, best_fit, tolerance=1e-7)
    return filled, converged


def fill_with_draws(panel: Array, how: str, rng: np.random.Generator) -> tuple[Array, bool]:
    """Fill the gaps so that the spectrum resembles that of the complete panel.

    Plain EM invents factors: whatever it fits, noise included, is copied into the gaps, and
    the filled cells have no noise of their own. So the fit is shrunk, to nothing for a
    component inside the noise band, and each filled cell gets noise of its series' size.
    """
    gaps = np.isnan(panel)
    observed = 1 - gaps.mean()
    filled, residuals, converged = _iterate(
        panel, how, lambda centred: _shrunk_fit(centred, gaps, observed), tolerance=1e-3
    )
    noise = np.sqrt(sums_of_squares(residuals) / (~gaps).sum(axis=0))
    return filled + gaps * noise * rng.standard_normal(panel.shape), converged


def _iterate(
    panel: Array, how: str, fit: Callable[[Array], Array], tolerance: float
) -> tuple[Array, Array, bool]:
    """Alternate fitting and filling, until the fill moves little beside the residuals."""
    gaps = np.isnan(panel)
    filled = np.where(gaps, np.nanmean(panel, axis=0), panel)
    centring = "demean" if how == "standardize" else how
    for _ in range(MAX_STEPS):
        # The means are estimated anew, as those of the observed dates would act as a factor.
        centred = preprocessed(filled, centring)
        residuals = centred - fit(centred)
        step = residuals[gaps]
        filled[gaps] -= step
        residuals[gaps] = 0.0
        size = tolerance**2 * np.mean(residuals**2) + 1e-28 * np.mean(centred**2)
        if np.mean(step**2) <= size:
            return filled, residuals, True
    return filled, residuals, False


def _shrunk_fit(centred: Array, gaps: Array, observed: float) -> Array:
    """The low-rank fit under the shrinkage of Gavish and Donoho (2017) for squared error."""
    T, N = centred.shape
    u, s, v = leading_svd(centred, max(1, min(T, N) // 4))
    total = np.sum(centred**2)
    k = np.arange(len(s))
    variance = (total - np.cumsum(s**2) + s**2) / ((T - k) * (N - k))
    above = s**2 > variance * (np.sqrt(T) + np.sqrt(N)) ** 2
    rank = int(np.cumprod(above).sum())
    noise = max(total - np.sum(s[:rank] ** 2), 0) / ((T - rank) * (N - rank)) / observed
    s = s[:rank]
    inside = np.maximum(s**2 - noise * (T + N), 0) ** 2 - 4 * noise**2 * T * N
    return (u[:, :rank] * np.sqrt(np.maximum(inside, 0)) / s) @ v[:, :rank].T
