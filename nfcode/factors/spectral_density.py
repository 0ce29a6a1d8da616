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
        panel = np.linalg.qr(panel.T, mode="r").T
    lags = np.arange(M + 1)
    covariances = np.array([panel[lag:].T @ panel[: T - lag] for lag in lags])
    even, odd = covariances + covariances.mT, covariances - covariances.mT
    weights = (1 - lags / (M + 1)) / np.where(lags, T, 2 * T)
    total = np.linalg.eigvalsh(np.tensordot(weights, even, axes=1))
    # The density at -w is the conjugate of that at w, and has the same eigenvalues.
    angles = 2 * np.pi * np.outer(lags[1:], lags) / (2 * M + 1)
    for some in np.split(angles, range(_STACK, M, _STACK)):
        densities = np.empty((len(some), *even.shape[1:]), dtype=complex)
        densities.real = np.tensordot(weights * np.cos(some), even, axes=1)
        densities.imag = np.tensordot(-weights * np.sin(some), odd, axes=1)
        total += 2 * np.linalg.eigvalsh(densities).sum(axis=0)
    return np.maximum(total[::-1], 0) / (2 * M + 1)


def periodogram_eigenvalues(panel: Array, cycles: Array) -> Array:
    """Of the periodogram summed over the frequencies 2 pi s / T, for s in `cycles`."""
    return np.linalg.svd(np.fft.rfft(panel, axis=0)[cycles], compute_uv=False) ** 2 / len(panel)
