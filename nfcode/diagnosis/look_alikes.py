"""Simulated panels that resemble a given one, and have a known number of factors."""

from collections.abc import Iterator

import numpy as np

from nfcode._types import Array
from nfcode.diagnosis.noise import Whitened, among_neighbours
from nfcode.factors.spectrum import leading_svd
from nfcode.simulation import kernels


def look_alikes(
    whitened: Whitened, r: int, beta: float, J: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Without end: the panel's own r factors and loadings, under new noise of the fitted kind."""
    T, N = whitened.panel.shape
    u, observed, v = leading_svd(whitened.panel, r)
    variance = (N * T - np.sum(observed**2)) / ((N - r) * (T - r))

    def draw(sizes: Array) -> Array:
        noise = among_neighbours(kernels.normals(rng, T, N), beta, J)
        return (u * sizes) @ v.T + np.sqrt(variance) * whitened.noise_sd * noise

    # Sample components overstate the factors. Shrink them until the draws' match the panel's.
    squares = observed**2
    for _ in range(2):
        drawn = np.mean([leading_svd(draw(np.sqrt(squares)), r)[1] ** 2 for _ in range(4)], axis=0)
        squares = np.maximum(squares + observed**2 - drawn, observed**2 / 10)
    while True:
        yield whitened.recoloured(draw(np.sqrt(squares)))
