"""Principal components: the least-squares estimate of factors and loadings."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nfcode._types import Array, PanelLike
from nfcode.errors import InputError, one_of, whole_number
from nfcode.factors.prepare import check
from nfcode.factors.preprocess import full_rank, sums_of_squares
from nfcode.factors.spectrum import leading_svd


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """A fitted factor model, in the units of the preprocessed panel.

    Attributes
    ----------
    factors : DataFrame
        T x k, with columns F1, F2, ...
    loadings : DataFrame
        N x k.
    common : DataFrame
        T x N, factors times loadings. It also predicts the missing cells.
    residuals : DataFrame
        T x N, the preprocessed panel less `common`; NaN where the panel is missing.
    variance_shares : Series
        Each factor's share of the panel's sum of squares.
    notes : list of str
        What was dropped or filled.
    """

    factors: pd.DataFrame = field(repr=False)
    loadings: pd.DataFrame = field(repr=False)
    common: pd.DataFrame = field(repr=False)
    residuals: pd.DataFrame = field(repr=False)
    variance_shares: pd.Series
    notes: list[str]


def principal_components(
    panel: PanelLike,
    n_factors: int,
    normalization: str = "factors",
    preprocess: str = "standardize",
    missing: str = "impute",
) -> PrincipalComponents:
    r"""Minimise :math:`\lVert X - F\Lambda' \rVert_F^2` over factors and loadings.

    Each factor's sign makes its loadings sum to a positive number. Where they sum to zero, as
    after double demeaning, the largest loading in absolute value is positive.

    Parameters
    ----------
    panel : DataFrame or array
        T x N, a row for each date.
    n_factors : int
        The number of components; zero is allowed.
    normalization : {"factors", "loadings"}
        :math:`F'F/T = I` or :math:`\Lambda'\Lambda/N = I`. The common component is the same.
    preprocess : {"standardize", "demean", "double-demean", "none"}
        Applied before the decomposition.
    missing : {"impute", "drop-series", "drop-dates", "raise"}
        "impute" minimises over the observed cells by the EM iteration.
    """
    k = whole_number("n_factors", n_factors)
    normalization = one_of("normalization", normalization, ("factors", "loadings"))
    checked = check(panel, preprocess, missing)
    dates, series = checked.frame.axes
    most = full_rank(len(dates), len(series), checked.preprocess)
    if k > most:
        raise InputError(
            f"n_factors={k} is impossible with {len(dates)} dates and {len(series)} series. "
            f"Use at most {most}."
        )
    values, notes = checked.completed_by_fit(k)
    factors, loadings = factors_and_loadings(values, k, normalization)
    common = factors @ loadings.T
    shares = sums_of_squares(factors) * sums_of_squares(loadings) / sums_of_squares(values).sum()
    residuals = values - common
    residuals[checked.gaps] = np.nan
    names = factor_names(k)
    return PrincipalComponents(
        factors=pd.DataFrame(factors, dates, names),
        loadings=pd.DataFrame(loadings, series, names),
        common=pd.DataFrame(common, dates, series, copy=False),
        residuals=pd.DataFrame(residuals, dates, series, copy=False),
        variance_shares=pd.Series(shares, names, name="share"),
        notes=notes,
    )


def factors_and_loadings(
    panel: Array, k: int, normalization: str = "factors"
) -> tuple[Array, Array]:
    """The k principal components of a complete array, with the sign convention applied."""
    T, N = panel.shape
    u, s, v = leading_svd(panel, k)
    sums = v.sum(axis=0)
    largest = v[np.argmax(np.abs(v), axis=0), np.arange(k)]
    signs = np.sign(np.where(np.abs(sums) > 1e-8, sums, largest))
    scale = np.sqrt(T) if normalization == "factors" else s / np.sqrt(N)
    loading_scale = s / np.sqrt(T) if normalization == "factors" else np.sqrt(N)
    return u * signs * scale, v * signs * loading_scale


def factor_names(k: int) -> list[str]:
    return [f"F{j}" for j in range(1, k + 1)]
