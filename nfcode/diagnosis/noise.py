"""The noise of a panel: its serial correlation, its variances, and the spectra it could have."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from nfcode._types import Array
from nfcode.factors.preprocess import preprocessed
from nfcode.factors.spectrum import leading_svd, smaller_gram
from nfcode.simulation import kernels

# Spectra are simulated at these weights and numbers of neighbours, and interpolated between.
_BETAS = np.array([0, 0.06, 0.12, 0.24, 0.48])
_REACHES = np.array([1, 3, 6, 10])
_DRAWS = 16


@dataclass(frozen=True)
class Whitened:
    """x[t] - rho x[t - 1], divided by `scale` to unit variance, and the size of its noise."""

    panel: Array
    rho: float
    scale: Array
    noise_sd: Array

    def recoloured(self, panel: Array) -> Array:
        """Undo the whitening, on any panel of the same shape."""
        panel = np.ascontiguousarray(panel * self.scale)
        panel[0] /= np.sqrt(1 - self.rho**2)
        kernels.autoregress(panel, np.full(panel.shape[1], self.rho))
        return panel


def whiten(centred: Array, kmax: int) -> Whitened:
    """Find the rho that leaves no autocorrelation in the residuals of kmax components.

    Components take the slowest noise with them, so the first residuals understate rho. Once
    the noise is white they no longer do. One filter for all series keeps the number of factors.
    """
    T, step, rho = len(centred), 0.0, 0.0
    for _ in range(6):
        rho = float(np.clip(rho + step, -0.95, 0.95))
        filtered = np.vstack([np.sqrt(1 - rho**2) * centred[:1], centred[1:] - rho * centred[:-1]])
        panel = preprocessed(filtered, "standardize")
        u, s, v = leading_svd(panel, kmax)
        residuals = panel - (u * s) @ v.T
        # Demeaning alone gives white noise an autocorrelation of -1 / T.
        step = np.sum(residuals[1:] * residuals[:-1]) / np.sum(residuals**2) + 1 / T
    logs = np.log(np.mean(residuals**2, axis=0) + 1e-12)
    # Equal variances would still scatter, by 2 / (degrees of freedom) in their logarithms.
    real = max(0, 1 - 2 / (T - 1 - kmax) / max(logs.var(), 1e-12))
    noise_sd = np.exp((logs - logs.mean()) * np.sqrt(real) / 2)
    return Whitened(panel, rho, filtered.std(axis=0), noise_sd / np.sqrt(np.mean(noise_sd**2)))


def among_neighbours(normals: Array, beta: float, J: int) -> Array:
    """Each series plus beta times J neighbours on each side, standardised."""
    noise = normals.copy()
    kernels.add_neighbours(noise, beta, J, noise.shape[1])
    return preprocessed(noise, "standardize")


@dataclass(frozen=True)
class NoiseSpectra:
    """The mean log eigenvalues of pure noise, a row for each pair of `beta` and `J`."""

    logs: Array
    beta: Array
    J: Array


def noise_spectra(whitened: Whitened, rank: int, rng: np.random.Generator) -> NoiseSpectra:
    T, N = whitened.panel.shape
    logs = np.zeros((len(_REACHES), len(_BETAS), rank))

    def log_spectrum(noise: Array) -> Array:
        values = np.linalg.eigvalsh(smaller_gram(noise))[::-1][:rank]
        return np.log(np.maximum(values, 1e-14 * values[0])) / _DRAWS

    for _ in range(_DRAWS):
        # The same draws under every setting keep the spectra smooth in beta and J.
        normals, sd = kernels.normals(rng, T, N), rng.permutation(whitened.noise_sd)
        logs[:, 0] += log_spectrum(among_neighbours(normals, 0.0, 0) * sd)
        for i, J in enumerate(_REACHES):
            for j, beta in enumerate(_BETAS[1:], start=1):
                logs[i, j] += log_spectrum(among_neighbours(normals, beta, J) * sd)
    # A neighbourhood that spans most of the panel would be a factor.
    reaches = np.arange(1, np.clip(N // 5, 1, _REACHES[-1]) + 1)
    betas = np.interp(np.arange(4 * len(_BETAS) - 3) / 4, np.arange(len(_BETAS)), _BETAS)
    logs = make_interp_spline(_REACHES, logs, k=1)(reaches)
    logs = make_interp_spline(_BETAS, logs, k=1, axis=1)(betas)
    return NoiseSpectra(
        logs.reshape(-1, rank), np.tile(betas, len(reaches)), np.repeat(reaches, len(betas))
    )
