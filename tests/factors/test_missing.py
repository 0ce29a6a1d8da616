import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nfcode as nf


def with_gaps(panel, pattern, seed=0):
    rng, (T, N) = np.random.default_rng(seed), panel.shape
    if pattern == "ragged":
        gaps = np.arange(T)[:, None] < rng.uniform(0, 0.6 * T, N) * (rng.random(N) < 0.5)
    else:
        gaps = rng.random((T, N)) < pattern
    return np.where(gaps, np.nan, panel)


def test_em_recovers_the_gaps_of_a_low_rank_panel(factor_panel):
    panel = factor_panel(noise=0)
    fit = nf.principal_components(with_gaps(panel, 0.2), 3, preprocess="none")
    assert_allclose(fit.common, panel, atol=1e-8)


def test_em_solves_the_normal_equations_of_the_observed_cells(factor_panel):
    gappy = with_gaps(factor_panel(), "ragged")
    fit = nf.principal_components(gappy, 3)
    assert np.array_equal(fit.residuals.isna(), np.isnan(gappy))
    assert_allclose(fit.residuals.fillna(0).T @ fit.factors, 0, atol=1e-3)
    assert_allclose(fit.residuals.fillna(0) @ fit.loadings, 0, atol=1e-3)


@pytest.mark.parametrize("pattern", [0.05, 0.2, "ragged"])
@pytest.mark.parametrize("r", [0, 3])
def test_imputation_invents_no_factors(factor_panel, pattern, r):
    methods = ["ICp1", "ICp2", "BIC3", "ED", "ER", "GR"]
    panels = (with_gaps(factor_panel(100, 80, r, seed), pattern, seed) for seed in range(20))
    counts = pd.DataFrame([nf.count_factors(p, methods=methods).estimates for p in panels])
    assert (counts.drop(columns="ED") == r).all(axis=None)
    # ED raises a false alarm in about one complete panel in thirty.
    assert (counts["ED"] == r).sum() >= 17


@pytest.mark.parametrize("pattern", [0.05, "ragged"])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.1])
def test_gaps_in_a_nearly_noiseless_panel_leave_its_rank(factor_panel, pattern, noise):
    gappy = with_gaps(factor_panel(noise=noise), pattern)
    count = nf.count_factors(gappy, methods=["ICp2", "BIC3", "ED", "GR"], preprocess="demean")
    assert set(count.estimates) == {3}


def test_the_other_rules(factor_panel):
    frame = pd.DataFrame(factor_panel()).add_prefix("x")
    frame.loc[[4, 9], "x7"] = np.nan
    for rule, axis, note in [("drop-series", 1, "'x7'"), ("drop-dates", 0, "2 of 80 dates")]:
        count = nf.count_factors(frame, missing=rule)
        assert_allclose(count.eigenvalues, nf.count_factors(frame.dropna(axis=axis)).eigenvalues)
        assert note in count.notes[0]
    with pytest.raises(nf.InputError, match="column 'x7', row 4"):
        nf.count_factors(frame, missing="raise")
    with pytest.raises(nf.InputError, match="missing='drop-series' the panel is left with"):
        nf.count_factors(with_gaps(factor_panel(), 0.2), missing="drop-series")


def test_an_empty_date_is_dropped_not_invented(factor_panel):
    panel = factor_panel()
    panel[0] = np.nan
    count = nf.count_factors(panel)
    assert count.T == 79
    assert count.notes == ["Dropped 1 of 80 dates with no values."]
