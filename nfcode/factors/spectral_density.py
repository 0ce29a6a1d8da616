"""Eigenvalues in the frequency domain, where a shock and all its lags make one direction."""

import numpy as np

from nfcode._types import Array

_STACK = 8  # Enough frequencies at once for NumPy to release the GIL, and few enough for memory.


def dynamic_eigenvalues(panel: Array, M: int) -> Array:
    """Of 2 pi times the spectral density, averaged over 2M + 1 frequencies; in descending order.

    The estimate weights M autocovariances by Bartlett's triangle. `panel` has mean zero.
    """
    T, N = panel.shape
    if N > T:
        # The nonzero eigenvalues depend on the panel through XX' alone, which T series can match.
        panel = np.transpose(np.linalg.qr(panel.T, mode="r"))
    lags, covariances = np.arange(M + 1), np.empty((M + 1, min(T, N), min(T, N)))
    for lag in lags:
        np.matmul(panel[lag:].T, panel[: T - lag], out=covariances[lag])
    # Each density is a sum over lags 0 to M plus its conjugate transpose, so lag 0 is halved.
    weights = (1 - lags / (M + 1)) / np.where(lags, T, 2 * T)
    half = np.tensordot(weights, covariances, axes=1)
    total = np.linalg.eigvalsh(half + half.T)
    # The density at -w is the conjugate of that at w, and has the same eigenvalues.
    angles = 2 * np.pi * np.outer(lags[1:], lags) / (2 * M + 1)
    for some in np.split(angles, range(_STACK, M, _STACK)):
        cos, sin = np.tensordot(weights * [np.cos(some), np.sin(some)], covariances, axes=1)
        densities = np.empty(cos.shape, dtype=complex)
        np.add(cos, cos.mT, out=densities.real)
        np.subtract(sin.mT, sin, out=densities.imag)
        total += 2 * np.linalg.eigvalsh(densities).sum(axis=0)
    return np.maximum(total[::-1], 0) / (2 * M + 1)


def periodogram_eigenvalues(panel: Array, cycles: Array) -> Array:
    """Of the periodogram summed over the frequencies 2 pi s / T, for s in `cycles`."""
    return np.linalg.svd(np.fft.rfft(panel, axis=0)[cycles], compute_uv=False) ** 2 / len(panel)
