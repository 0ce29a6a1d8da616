"""Filling the gaps of a panel by the EM iteration of Bai and Ng (2002, section 7)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nfcode._types import Array
from nfcode.factors.preprocess import preprocessed
from nfcode.factors.spectrum import leading_svd

MAX_STEPS = 500


def fill_with_fit(panel: Array, how: str, n_factors: int) -> tuple[Array, bool]:
    """Fill each gap with its common component. Also says whether the iteration converged."""

    def best_fit(centred: Array) -> Array:
        u, s, v = leading_svd(centred, n_factors)
        return (u * s) @ v.T

    return _iterate(*_filled_with_means(panel), how, best_fit, tolerance=1e-6)


def fill_with_draws(panel: Array, how: str, rng: np.random.Generator) -> tuple[Array, bool]:
    """Fill the gaps so that the spectrum resembles that of the complete panel.

    Plain EM invents factors: whatever it fits, noise included, is copied into the gaps, and
    the filled cells have no noise of their own. So the fit is shrunk, to nothing for a
    component inside the noise band, and noise restores the variance that the fit leaves out.
    """
    filled, gaps = _filled_with_means(panel)
    scale = np.ones(panel.shape[1])
    # The error of a crude fill is of low rank itself, and would be locked in as factors if the
    # noise were much weaker. So the noise level that the fit assumes comes down in stages.
    for least_noise in np.mean(preprocessed(filled, how) ** 2) / 4.0 ** np.arange(1, 20):
        fit = partial(_shrunk_fit, scale=scale, observed=1 - gaps.mean(), least_noise=least_noise)
        filled, converged = _iterate(filled, gaps, how, fit, tolerance=2e-2)
        centred = preprocessed(filled, how)
        fitted = fit(centred)
        left_out = np.maximum(np.mean(centred**2 - fitted**2, axis=0, where=~gaps), 0)
        if np.mean((centred - fitted) ** 2) > 4 * least_noise:
            break
        # Weighting by the noise keeps a few noisy series from passing for a factor.
        variances = left_out + least_noise / 4
        scale = np.sqrt(variances / variances.mean())
    left_out[left_out < 1e-9 * centred.var(axis=0)] = 0.0
    noise = np.sqrt(left_out) * rng.standard_normal(panel.shape)
    return filled + gaps * noise, converged


def _filled_with_means(panel: Array) -> tuple[Array, Array]:
    gaps = np.isnan(panel)
    return np.where(gaps, np.nanmean(panel, axis=0), panel), gaps


def _iterate(
    filled: Array, gaps: Array, how: str, fit: Callable[[Array], Array], tolerance: float
) -> tuple[Array, bool]:
    """Alternate fitting and filling, until the fill moves little beside the residuals."""
    for _ in range(MAX_STEPS):
        # The means are estimated anew, as those of the observed dates would act as a factor.
        centred = preprocessed(filled, how)
        residuals = centred - fit(centred)
        step = residuals[gaps]
        filled[gaps] -= step
        size = tolerance**2 * np.mean(residuals**2) + 1e-26 * np.mean(centred**2)
        if np.mean(step**2) <= size:
            return filled, True
    return filled, False


def _shrunk_fit(centred: Array, scale: Array, observed: float, least_noise: float) -> Array:
    """The low-rank fit under the shrinkage of Gavish and Donoho (2017) for squared error."""
    T, N = centred.shape
    centred = centred / scale
    u, s, v = leading_svd(centred, max(1, min(T, N) // 4))
    total = np.sum(centred**2)
    k = np.arange(len(s))
    variance = (total - np.cumsum(s**2) + s**2) / ((T - k) * (N - k))
    above = s**2 > np.maximum(variance, least_noise) * (np.sqrt(T) + np.sqrt(N)) ** 2
    rank = int(np.cumprod(above).sum())
    noise = max((total - np.sum(s[:rank] ** 2)) / ((T - rank) * (N - rank)), least_noise) / observed
    s = s[:rank]
    inside = np.maximum(s**2 - noise * (T + N), 0) ** 2 - 4 * noise**2 * T * N
    return (u[:, :rank] * np.sqrt(np.maximum(inside, 0)) / s) @ v[:, :rank].T * scale
