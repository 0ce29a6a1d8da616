"""The two iterations for concentrated least squares in Castagnetti and Rossi (2008, 3.1.2)."""

import numpy as np
from numba import njit

from nfcode._types import Array


@njit(cache=True, nogil=True)
def alternate(
    stack: Array, factors: Array, to_params: Array, project: bool, tol: float, max_iter: int
) -> tuple[Array, int, bool]:
    """From OLS, take in turn the factors given the slopes and the slopes given the factors.

    With `project` the slopes come from regressing M_F y on M_F X, and otherwise from regressing
    y - F Lambda' on X. The regressors in `stack` are orthonormal, y is its OLS residual, and
    `factors` its orthonormal components. Stops once no coefficient moves by more than `tol`.
    """
    K, (T, r), N = len(stack) - 1, factors.shape, stack.shape[2]
    x, y = stack[:K].reshape(K, T * N), stack[K].ravel()
    slopes, on_factors = np.zeros(K), np.empty((K, r * N))
    for iteration in range(1, max_iter + 1):
        panel = (y - slopes @ x).reshape(T, N)
        # The factors move little between steps, so power iterations beat a decomposition.
        for _ in range(200):
            previous, factors = (
                factors,
                np.ascontiguousarray(np.linalg.qr(panel @ (panel.T @ factors))[0]),
            )
            if np.sum((factors - previous @ (previous.T @ factors)) ** 2) < 1e-18:
                break
        for k in range(K):
            on_factors[k] = (factors.T @ stack[k]).ravel()
        # X'M_F W, which is the whole step when X'X = I takes the place of X'M_F X.
        step = -slopes - on_factors @ (factors.T @ panel).ravel()
        if project:
            step = np.linalg.solve((1 + 1e-14) * np.eye(K) - on_factors @ on_factors.T, step)
        slopes += step
        if np.abs(to_params @ step).max() < tol:
            return slopes, iteration, True
    return slopes, max_iter, False
