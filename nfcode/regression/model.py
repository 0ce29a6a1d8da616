"""What every regression method takes and returns, as T x N arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nfcode._types import Array


@dataclass(frozen=True, eq=False)
class Model:
    """A regression on a grid of dates and units. Cells that are not observed hold zero.

    Attributes
    ----------
    y : ndarray
        T x N.
    x : dict
        T x N regressors by name.
    common : dict
        Regressors of length T with one coefficient for all units.
    observed_factors : dict
        Regressors of length T with a coefficient for each unit.
    observed : ndarray, optional
        T x N booleans; None in a balanced panel.
    """

    y: Array
    x: dict[str, Array]
    common: dict[str, Array] = field(default_factory=dict)
    observed_factors: dict[str, Array] = field(default_factory=dict)
    effects: str = "none"
    constant: bool = False
    observed: Array | None = None
    units: Sequence[Any] = ()

    @property
    def nobs(self) -> int:
        return self.y.size if self.observed is None else int(self.observed.sum())

    @cached_property
    def periods(self) -> Array:
        """The number of dates of each unit."""
        T, N = self.y.shape
        return np.full(N, T) if self.observed is None else self.observed.sum(axis=0)

    @property
    def shared(self) -> dict[str, Array]:
        """The constant, if there is one, and the common regressors."""
        return ({"const": np.ones(len(self.y))} if self.constant else {}) | self.common

    @property
    def names(self) -> list[str]:
        return [*self.shared, *self.x]

    def stack(self) -> Array:
        """The regressors in the order of `names`, and y last: (K + 1) x T x N."""
        shared = [np.broadcast_to(d[:, None], self.y.shape) for d in self.shared.values()]
        stack = np.array([*shared, *self.x.values(), self.y])
        return stack if self.observed is None else stack * self.observed

    def with_gaps(self, panel: Array) -> Array:
        return panel if self.observed is None else np.where(self.observed, panel, np.nan)


@dataclass(frozen=True)
class Settings:
    """The choices of `fit_panel` that concern the method, not the data."""

    n_factors: int | str = 0
    kmax: int = 8
    cov: str = "heteroskedastic"
    solver: str = "newton"
    multistart: bool = True
    max_iter: int = 500
    tol: float = 1e-4
    bias_correction: bool = False


@dataclass(frozen=True, eq=False)
class Estimate:
    """`cov` is None where theory gives none, and `problem` says why a fit did not converge."""

    names: list[str]
    params: Array
    cov: Array | None
    cov_type: str
    residuals: Array
    factors: Array | None = None
    loadings: Array | None = None
    unit_params: Array | None = None
    iterations: int = 0
    problem: str = ""
    notes: tuple[str, ...] = ()
