"""From a user's panel to a complete, preprocessed array, with a record of what was done."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from nfcode._types import Array, PanelLike
from nfcode.data.panel import as_frame, first_cell
from nfcode.errors import InputError, counted, name_some, one_of
from nfcode.factors.missing import MAX_STEPS, fill_with_draws, fill_with_fit
from nfcode.factors.preprocess import PREPROCESSING, preprocessed

MISSING = ("impute", "drop-series", "drop-dates", "raise")
_FEWEST_DATES, _FEWEST_SERIES = 3, 2
_SQUARABLE = 1e-140, 1e140

Filler = Callable[[Array, str], tuple[Array, bool]]


@dataclass(frozen=True)
class Checked:
    """A panel fit for estimation, less whatever the `missing` rule drops."""

    frame: pd.DataFrame
    gaps: Array
    preprocess: str
    notes: tuple[str, ...]

    def completed_by_fit(self, n_factors: int) -> tuple[Array, list[str]]:
        """For estimating a known number of factors."""
        return self._completed(partial(fill_with_fit, n_factors=n_factors), "their EM fit")

    def completed_by_draws(self, rng: np.random.Generator) -> tuple[Array, list[str]]:
        """For counting the factors."""
        return self._completed(partial(fill_with_draws, rng=rng), "a shrunk EM fit plus noise")

    def _completed(self, fill: Filler, filled_with: str) -> tuple[Array, list[str]]:
        """The preprocessed values with gaps filled, and all the notes so far."""
        values, notes, how = self.frame.to_numpy(), list(self.notes), self.preprocess
        if not self.gaps.any():
            return preprocessed(values, how), notes
        if how == "standardize":
            values, how = values / np.nanstd(values, axis=0), "demean"
        values, converged = fill(values, how)
        notes.append(
            f"Filled {counted(self.gaps.sum(), 'missing value')} ({100 * self.gaps.mean():.2g}% "
            f"of the panel) in {self.gaps.any(axis=0).sum()} series with {filled_with}."
        )
        if not converged:
            notes.append(f"The filling had not settled after {MAX_STEPS} steps.")
        return preprocessed(values, how), notes


def check(panel: PanelLike, preprocess: str, missing: str) -> Checked:
    preprocess = one_of("preprocess", preprocess, PREPROCESSING)
    missing = one_of("missing", missing, MISSING)
    frame, notes = as_frame(panel), list[str]()
    _check_size(frame, "The panel has")
    gaps = np.isnan(frame.to_numpy())
    if gaps.any():
        frame, notes = _apply_missing_rule(frame, gaps, missing)
        _check_size(frame, f"With missing={missing!r} the panel is left with")
        gaps = np.isnan(frame.to_numpy())
    _check_variation(frame)
    return Checked(frame, gaps, preprocess, tuple(notes))


def _check_size(frame: pd.DataFrame, subject: str) -> None:
    T, N = frame.shape
    if T < _FEWEST_DATES or N < _FEWEST_SERIES:
        raise InputError(
            f"{subject} too few rows or columns: {T} dates (rows) and {N} series (columns). "
            f"It needs at least {_FEWEST_DATES} and {_FEWEST_SERIES}, and dozens to be useful."
        )


def _apply_missing_rule(
    frame: pd.DataFrame, gaps: Array, missing: str
) -> tuple[pd.DataFrame, list[str]]:
    if missing == "raise":
        raise InputError(
            f"The panel has {counted(gaps.sum(), 'missing value')}, the first in "
            f"{first_cell(frame, gaps)}. Pass missing='impute', 'drop-series' or 'drop-dates'."
        )
    empty = gaps.all(axis=0)
    if empty.any() and missing != "drop-series":
        raise InputError(
            f"Column {name_some(frame.columns[empty])} is empty. "
            "Drop it, or pass missing='drop-series'."
        )
    notes = []
    dates = gaps.any(axis=1) if missing == "drop-dates" else gaps.all(axis=1)
    if dates.any():
        reason = "missing values" if missing == "drop-dates" else "no values"
        notes.append(f"Dropped {dates.sum():,} of {len(frame):,} dates with {reason}.")
    series = gaps[~dates].any(axis=0) & (missing == "drop-series")
    if series.any():
        names = name_some(frame.columns[series])
        notes.append(f"Dropped {series.sum():,} series with missing values: {names}.")
    return frame.loc[~dates, ~series], notes


def _check_variation(frame: pd.DataFrame) -> None:
    values = frame.to_numpy()
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    extreme = (size > _SQUARABLE[1]) | ((size < _SQUARABLE[0]) & (size > 0))
    if extreme.any():
        raise InputError(
            f"Column {name_some(frame.columns[extreme])} has values too large or too small to "
            "square. Rescale it."
        )
    # The differences of a linear trend are constant, though not to the last bit.
    constant = high - low <= 1e-13 * size
    if constant.any():
        raise InputError(
            f"Column {name_some(frame.columns[constant])} is constant, so it says nothing about "
            "the factors. Drop it."
        )
