"""Count the factors of a panel, or the shocks behind them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nfcode._types import Array, PanelLike
from nfcode.counting.ahn_horenstein import automatic_kmax
from nfcode.counting.registry import DYNAMIC, STATIC, Registry
from nfcode.counting.result import FactorCount
from nfcode.counting.sample import Sample, own_generator
from nfcode.errors import InputError, name_some, whole_number
from nfcode.factors.prepare import check
from nfcode.factors.preprocess import full_rank, preprocessed
from nfcode.factors.spectrum import Spectrum

# Bai and Ng (2002, section 6) find their criteria precise from this size on.
_TRUSTED_SIZE = 40

Methods = str | Iterable[str] | None
Options = Mapping[str, Mapping[str, Any]] | None


def count_factors(
    panel: PanelLike,
    kmax: int | str = 8,
    methods: Methods = None,
    preprocess: str = "standardize",
    missing: str = "impute",
    seed: int = 0,
    options: Options = None,
) -> FactorCount:
    r"""Estimate the number r of static factors in :math:`X = F\Lambda' + E`.

    Parameters
    ----------
    panel : DataFrame or array
        T x N, a row for each date. The series should be stationary.
    kmax : int or "auto"
        The largest number considered. "auto" is Ahn and Horenstein's data-driven bound.
    methods : str or list of str, optional
        Any of PCp1-3, ICp1-3, AIC1-3, BIC1-3, ED, ER, GR, ME, MED, ABC and scree, in any letter
        case, or "all". The default is PCp1, PCp2, ICp1, ICp2, BIC3, ED, ER, GR and scree.
    preprocess : {"standardize", "demean", "double-demean", "none"}
        Applied before the decomposition. ME and MED always standardise as well.
    missing : {"impute", "drop-series", "drop-dates", "raise"}
        What to do about NaN.
    seed : int
        For imputation and for MED's subsamples. Nothing else is random.
    options : dict, optional
        Tuning values by method, such as ``{"ABC": {"min_width": 0}}``.
    """
    return _count(STATIC, panel, kmax, methods, preprocess, missing, seed, options)


def count_shocks(
    panel: PanelLike,
    kmax: int | str = 8,
    methods: Methods = None,
    preprocess: str = "standardize",
    missing: str = "impute",
    seed: int = 0,
    options: Options = None,
) -> FactorCount:
    r"""Estimate the number q of dynamic factors, or shocks, in :math:`x_t = B(L) u_t + e_t`.

    A shock that acts with lags makes several static factors, so q is at most r.

    Parameters
    ----------
    panel : DataFrame or array
        T x N, a row for each date in the order of time. The series should be stationary.
    methods : str or list of str, optional
        Any of scree, BN2007, HL, Onatski2009 and AW, in any letter case; by default all.
        HL standardises, whatever `preprocess` is.
    options : dict, optional
        Tuning values by method, such as ``{"BN2007": {"statistic": "q4", "lags": 2}}``.
    kmax, preprocess, missing, seed
        As in `count_factors`.
    """
    count = _count(DYNAMIC, panel, kmax, methods, preprocess, missing, seed, options)
    if np.shape(panel)[0] > count.T:
        count.notes.append("The dates that remain were taken as consecutive.")
    if count._sample.rank <= count.kmax:
        count.notes.append("The rank counts static factors. There may be fewer shocks.")
    return count


def count_random_halves(
    panel: PanelLike,
    draws: int = 200,
    kmax: int | str = 8,
    methods: Methods = None,
    preprocess: str = "standardize",
    missing: str = "impute",
    seed: int = 0,
) -> pd.DataFrame:
    """Count the factors in random halves of the series, as Onatski (2010, section 6) does.

    Returns a row for each of the `draws` and a column for each method. Gaps are filled once,
    in the whole panel. The other arguments are those of `count_factors`.
    """
    draws = whole_number("draws", draws, minimum=1)
    rng = own_generator(whole_number("seed", seed))
    values, _ = check(panel, preprocess, missing).completed_by_draws(rng)
    N = values.shape[1]
    halves = (np.sort(rng.choice(N, N // 2, replace=False)) for _ in range(draws))
    counts = [
        count_factors(values[:, half], kmax, methods, preprocess, seed=seed).estimates
        for half in halves
    ]
    return pd.DataFrame(counts, index=pd.RangeIndex(draws, name="draw"))


def _count(
    registry: Registry,
    panel: PanelLike,
    kmax: int | str,
    methods: Methods,
    preprocess: str,
    missing: str,
    seed: int,
    options: Options,
) -> FactorCount:
    chosen = registry.select(methods, options)
    seed = whole_number("seed", seed)
    checked = check(panel, preprocess, missing)
    values, notes = checked.completed_by_draws(own_generator(seed))
    if checked.gaps.any():
        values = preprocessed(values, checked.preprocess)
    T, N = values.shape
    kept = None
    if any(method.measure for method in chosen):
        # The result outlives the call, so it must not see later changes to the caller's array.
        kept = values.copy() if checked.preprocess == "none" else values
    sample = Sample(Spectrum.of(values), kept, full_rank(T, N, checked.preprocess), seed)
    if isinstance(kmax, str):
        if kmax.lower() != "auto":
            raise InputError(f"kmax must be a whole number or 'auto', not {kmax!r}.")
        kmax = int(automatic_kmax(sample.spectrum))
        notes.append(f"kmax={kmax} was chosen from the data.")
    kmax = sample.checked_kmax(kmax)
    notes += _cautions(sample, kmax, checked.frame.columns[_repeated(values)])
    # A method asked for by name raises an error where one of a ready-made list is left out.
    if methods is None or (isinstance(methods, str) and methods.lower() == "all"):
        if unfit := [method.name for method in chosen if sample.reach(method, kmax) < 1]:
            notes.append(f"Left out {', '.join(unfit)}: the panel is too small.")
        chosen = [method for method in chosen if method.name not in unfit]
    return FactorCount.of(sample, chosen, kmax, notes, registry.counts, checked.preprocess)


def _cautions(sample: Sample, kmax: int, repeated: pd.Index) -> list[str]:
    notes = []
    T, N = sample.spectrum.T, sample.spectrum.N
    if min(T, N) < _TRUSTED_SIZE:
        notes.append(
            f"The panel is too small to trust: the estimators need about {_TRUSTED_SIZE} dates "
            f"and {_TRUSTED_SIZE} series, and it has {T} and {N}."
        )
    if sample.rank <= kmax:
        notes.append(
            f"The panel has exact rank {sample.rank}. With no noise to set the factors against, "
            "every method reports that rank."
        )
    elif sample.rank < sample.full_rank:
        notes.append(
            f"The panel has rank {sample.rank}, not {sample.full_rank}: some series or dates are "
            "exact combinations of others."
        )
    if len(repeated):
        verb = "duplicates" if len(repeated) == 1 else "duplicate"
        notes.append(
            f"{len(repeated)} series {verb} an earlier one: {name_some(repeated)}. "
            "All series were kept, though duplicates can pass for a factor."
        )
    return notes


def _repeated(values: Array) -> Array:
    """Which columns repeat an earlier one up to sign, told by two irregular weighted sums."""
    weights = np.sin(np.arange(1, 2 * len(values) + 1) ** 1.5).reshape(2, -1)
    prints = np.abs(weights @ values)
    order = np.argsort(prints[0], kind="stable")
    ordered = prints[:, order]
    differs = (np.abs(np.diff(ordered)) > 1e-10 * ordered[:, 1:]).any(axis=0)
    firsts = np.minimum.reduceat(order, np.flatnonzero(np.append(True, differs)))
    repeated = np.ones(len(order), dtype=bool)
    repeated[firsts] = False
    return repeated
