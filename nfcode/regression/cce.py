"""The common correlated effects estimators of Pesaran (2006)."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from nfcode._types import Array
from nfcode.errors import InputError, counted, name_some
from nfcode.regression.absorb import Absorber, orthonormal
from nfcode.regression.least_squares import NEGLIGIBLE, swept_regressors
from nfcode.regression.model import Estimate, Model, Settings

_COV_TYPE = "Pesaran's nonparametric"


def pooled(model: Model, settings: Settings) -> Estimate:
    units = _UnitRegressions.of(model)
    total = units.grams.sum(axis=0)
    params = np.linalg.solve(total, units.moments.sum(axis=0))
    notes = _notes(model)
    if units.singular.any():
        centre, unit_params = params, None
        notes += (
            f"A regressor does not vary in {counted(units.singular.sum(), 'unit')}. Such units "
            "have no slopes of their own, so the variance is centred on the pooled slopes.",
        )
    else:
        slopes = units.slopes()
        centre, unit_params = slopes.mean(axis=0), slopes / units.scale
    scores = np.linalg.solve(total, (units.moments - units.grams @ centre).T).T / units.scale
    N = len(scores)
    params = params / units.scale
    residuals = units.swept[-1] - np.tensordot(params, units.swept[:-1], axes=1)
    cov = N / (N - 1) * scores.T @ scores
    return Estimate(
        list(model.x), params, cov, _COV_TYPE, residuals, unit_params=unit_params, notes=notes
    )


def mean_group(model: Model, settings: Settings) -> Estimate:
    units = _UnitRegressions.of(model)
    if units.singular.any():
        raise InputError(
            f"Within unit {_named(model, units.singular)} a regressor is constant or collinear, "
            "so the unit has no slopes of its own. Drop such units, or use method='ccep'."
        )
    slopes = units.slopes() / units.scale
    residuals = units.swept[-1] - np.einsum("kti,ik->ti", units.swept[:-1], slopes)
    cov = np.atleast_2d(np.cov(slopes, rowvar=False)) / len(slopes)
    return Estimate(
        list(model.x),
        slopes.mean(axis=0),
        cov,
        _COV_TYPE,
        residuals,
        unit_params=slopes,
        notes=_notes(model),
    )


def averages(stack: Array, observed: Array | None) -> Array:
    """The cross-section means of each panel in `stack`, a column each, less any that are zero."""
    means = stack.sum(axis=2) / (stack.shape[2] if observed is None else observed.sum(axis=1))
    # Of data that were demeaned by date the means are rounding noise, which is no proxy.
    return means[np.abs(means).max(axis=1) > 1e-12 * np.abs(stack).max(axis=(1, 2))].T


@dataclass(frozen=True, eq=False)
class _UnitRegressions:
    """X_i'M X_i and X_i'M y_i of each unit, with each regressor divided by its `scale`."""

    swept: Array
    scale: Array
    grams: Array
    moments: Array
    singular: Array

    @classmethod
    def of(cls, model: Model) -> "_UnitRegressions":
        # H = (D, mean y, mean X). Time effects are one more factor for the means to proxy.
        effects = "unit" if model.effects in ("unit", "twoway") or model.constant else "none"
        observed_factors = model.common | model.observed_factors
        model = replace(
            model, effects=effects, constant=False, common={}, observed_factors=observed_factors
        )
        absorber = Absorber.of(model).also(averages(model.stack(), model.observed))
        needed = orthonormal(absorber.over_time).shape[1] + len(model.x) + 1
        if (short := model.periods < needed).any():
            raise InputError(
                f"T is too short for the unit regressions, which need {needed} dates: "
                f"{short.sum()} of {len(short)} units have fewer ({_named(model, short)}). "
                "Drop those units, or use fewer regressors."
            )
        swept, triangle = swept_regressors(model, absorber, "the cross-section averages")
        scale = np.linalg.norm(triangle[:, :-1], axis=0)
        by_unit = np.ascontiguousarray(swept.transpose(2, 0, 1))
        products = by_unit @ by_unit.mT
        grams, moments = (
            products[:, :-1, :-1] / np.outer(scale, scale),
            products[:, :-1, -1] / scale,
        )
        sizes = np.sqrt(np.diagonal(grams, axis1=1, axis2=2))
        flat = (sizes <= NEGLIGIBLE * np.sqrt(np.mean(sizes**2, axis=0))).any(axis=1)
        collinear = np.linalg.det(grams * len(grams)) <= 1e-13 * np.prod(len(grams) * sizes**2, 1)
        return cls(swept, scale, grams, moments, flat | collinear)

    def slopes(self) -> Array:
        return np.linalg.solve(self.grams, self.moments[..., None])[..., 0]


def _named(model: Model, which: Array) -> str:
    return name_some(compress(model.units if len(model.units) else range(len(which)), which))


def _notes(model: Model) -> tuple[str, ...]:
    notes = []
    if model.common:
        notes.append(f"CCE does not identify the coefficients of {name_some(model.common)}.")
    if model.effects in ("time", "twoway"):
        notes.append("CCE fits no time effects: the cross-section averages stand in for them.")
    if model.observed is not None:
        notes.append("The averages also move as units come and go, which makes them worse proxies.")
    return tuple(notes)
