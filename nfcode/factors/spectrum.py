"""The eigenvalues of a panel, from the smaller of its two Gram matrices."""

from dataclasses import dataclass

import numpy as np

from nfcode._types import Array


@dataclass(frozen=True)
class Spectrum:
    """The leading eigenvalues of X'X/(NT), for one panel or a stack of panels of one size.

    Attributes
    ----------
    values : ndarray
        The eigenvalues in descending order along the last axis.
    rest : ndarray or float
        The sum of the eigenvalues that `values` leaves out.
    T, N : int
        The numbers of dates and series.
    """

    values: Array
    rest: Array | float
    T: int
    N: int

    @classmethod
    def of(cls, panel: Array) -> "Spectrum":
        """All min(N, T) eigenvalues of a complete panel, with rounding noise set to zero."""
        T, N = panel.shape
        values = np.linalg.eigvalsh(smaller_gram(panel))[::-1] / (N * T)
        values[values <= rounding_level(values[0], T, N)] = 0.0
        return cls(values, 0.0, T, N)

    def residual_variance(self, kmax: int) -> Array:
        """V(0), ..., V(kmax): the mean squared residual after k principal components."""
        # Summing from the small end keeps V accurate when the factors explain nearly all.
        padded = np.concatenate([self.values, np.asarray(self.rest)[..., None]], axis=-1)
        return np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1][..., : kmax + 1]


def rounding_level(largest: float, T: int, N: int) -> float:
    """The size below which an eigenvalue of a Gram matrix cannot be told from zero."""
    return float(largest * np.finfo(float).eps * max(T, N))


def smaller_gram(panel: Array) -> Array:
    T, N = panel.shape
    return panel.T @ panel if N <= T else panel @ panel.T


def leading_svd(panel: Array, k: int) -> tuple[Array, Array, Array]:
    """The k leading singular triplets (u, s, v), so that (u * s) @ v.T best fits `panel`."""
    T, N = panel.shape
    if N < T:
        v, s, u = leading_svd(panel.T, k)
        return u, s, v
    u = np.linalg.eigh(panel @ panel.T)[1][:, : -k - 1 : -1]
    # A QR step, unlike division by s, leaves v orthonormal when s is zero to rounding.
    v, triangle = np.linalg.qr(panel.T @ u)
    diagonal = np.diag(triangle)
    return u, np.abs(diagonal), v * np.where(diagonal < 0, -1.0, 1.0)
