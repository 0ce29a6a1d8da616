"""Compiled loops for drawing panels. They release the GIL, and work in place where they can."""

import numpy as np
from numba import njit

from nfcode._types import Array

kernel = njit(cache=True, nogil=True)

# Handing a generator to numba takes as long as NumPy needs for this many draws, and holds the GIL.
_COMPILED_FROM = 4096


def normals(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """The very numbers of ``rng.standard_normal((rows, columns))``, drawn faster."""
    if rows * columns < _COMPILED_FROM:
        return rng.standard_normal((rows, columns))
    return _normals(rng, rows, columns)


@kernel
def _normals(rng: np.random.Generator, rows: int, columns: int) -> Array:
    out = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            out[i, j] = rng.standard_normal()
    return out


@kernel
def bartlett(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """A triangle R such that R'R is distributed as Z'Z, for rows x columns standard normal Z.

    This is Bartlett's decomposition: R is the R of Z = QR, drawn without Z.
    """
    out = np.zeros((min(rows, columns), columns))
    for i in range(len(out)):
        out[i, i] = np.sqrt(rng.chisquare(rows - i))
        for j in range(i + 1, columns):
            out[i, j] = rng.standard_normal()
    return out


@kernel
def autoregress(panel: Array, rho: Array) -> None:
    """Turn innovations into x[t, i] = rho[i] x[t - 1, i] + innovation, started at zero."""
    for t in range(1, len(panel)):
        now, before = panel[t], panel[t - 1]
        for i in range(len(now)):
            now[i] += rho[i] * before[i]


@kernel
def add_neighbours(panel: Array, beta: float, reach: int, first: int) -> None:
    """Among the `first` columns, add beta times the `reach` neighbours on each side."""
    sums = np.zeros(first + 1)
    for row in panel:
        for i in range(first):
            sums[i + 1] = sums[i] + row[i]
        for i in range(first):
            row[i] += beta * (sums[min(i + reach + 1, first)] - sums[max(i - reach, 0)] - row[i])
