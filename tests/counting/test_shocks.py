"""The estimators of the number of shocks, against plain transcriptions of their definitions."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nfcode as nf


def lagged_panel(T=100, N=60, q=2, seed=0, noise=1.0):
    """Each of q shocks acts now and a period later, so there are 2q static factors."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((T + 1, q))
    common = np.hstack([shocks[1:], shocks[:-1]]) @ rng.standard_normal((2 * q, N))
    return common + noise * rng.standard_normal((T, N))


def count(panel, method, kmax=8, **options):
    return nf.count_shocks(panel, kmax, method, options={method: options})


def standardised(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def plain_fit(X, bandwidth):
    """V(k) for every k, from all 2M + 1 frequencies."""
    T, N = X.shape
    Z, M = standardised(X), int(bandwidth * np.sqrt(T))
    G = {u: Z[u:].T @ Z[: T - u] / T for u in range(M + 1)}
    G |= {-u: G[u].T for u in range(1, M + 1)}
    L = np.zeros(N)
    for h in range(-M, M + 1):
        w = 2 * np.pi * h / (2 * M + 1)
        S = sum((1 - abs(u) / (M + 1)) * G[u] * np.exp(-1j * u * w) for u in G)
        L += np.linalg.eigvalsh(S)[::-1] / (2 * M + 1)
    return np.array([L[k:].sum() / N for k in range(N)]), M


def plain_hl(X, kmax, criterion="IC2", penalty="p1", bandwidth=0.7, subpanels=4, steps=(10, 10)):
    """The estimate, and the counts by multiplier and subpanel with the whole panel last."""
    k, columns = np.arange(kmax + 1), []
    for j in reversed(range(subpanels)):
        T, N = len(X) - j * steps[0], X.shape[1] - j * steps[1]
        V, M = plain_fit(X[:T, :N], bandwidth)
        A = min(N, M**2, (T / M) ** 0.5)
        p = {"p1": (M**-2 + (M / T) ** 0.5 + 1 / N) * np.log(A), "p2": A**-0.5, "p3": np.log(A) / A}
        fit = np.log(V[k]) if criterion == "IC2" else V[k]
        columns.append([np.argmin(fit + c / 100 * k * p[penalty]) for c in range(1, 301)])
    counts = np.transpose(columns)
    return next(row[0] for row in counts if len(set(row)) == 1 and row[0] < kmax), counts


def plain_ic(X, most, penalty):
    T, N = X.shape
    values = np.linalg.svd(X, compute_uv=False) ** 2 / (N * T)
    g = (N + T) / (N * T) * np.log(N * T / (N + T) if penalty == 1 else min(N, T))
    return np.array([np.log(values[k:].sum()) + k * g for k in range(1, most + 1)])


def plain_factors(Z, penalty, r=None):
    r = r or plain_ic(Z, 10, penalty).argmin() + 1
    return Z @ np.linalg.eigh(Z.T @ Z)[1][:, ::-1][:, :r]


def plain_residuals(Y, F, p):
    W = np.array([[1, *F[t - p : t].ravel()] for t in range(p, len(F))])
    return Y[p:] - W @ np.linalg.lstsq(W, Y[p:])[0]


def plain_bn(X, statistic="q3", matrix="covariance", lags=4, delta=0.1, m=None, n_static=None):
    F = plain_factors(standardised(X), 1, n_static)
    moments = np.cov if matrix == "covariance" else np.corrcoef
    c = np.linalg.eigvalsh(np.atleast_2d(moments(plain_residuals(F, F, lags).T)))
    c = np.append(c[::-1], 0)
    beyond = [c[k : k + 1] if statistic == "q3" else c[k:] for k in range(1, len(c))]
    D = [np.sqrt((rest**2).sum() / (c**2).sum()) for rest in beyond]
    m = m or (1 if matrix == "covariance" else {"q3": 1.25, "q4": 2.25}[statistic])
    return next(k for k, d in enumerate(D, 1) if d < m / min(X.shape) ** (0.5 - delta)), D


def plain_aw(X, lags=2, standardize_residuals=False, n_static=None):
    F = plain_factors(standardised(X), 2, n_static)
    residuals = plain_residuals(standardised(X), F, lags)
    criterion = plain_ic(
        standardised(residuals) if standardize_residuals else residuals, F.shape[1], 2
    )
    return criterion.argmin() + 1, criterion


@pytest.fixture(scope="module", params=[(110, 72, 2, 1, 1.0), (70, 110, 3, 2, 2.0)], ids=str)
def panel(request):
    return lagged_panel(*request.param)


@pytest.mark.parametrize("criterion", ["IC1", "IC2"])
@pytest.mark.parametrize("penalty", ["p1", "p2", "p3"])
def test_hl_follows_its_definition(panel, criterion, penalty):
    estimate, counts = plain_hl(panel, 8, criterion, penalty)
    result = count(panel, "HL", criterion=criterion, penalty=penalty)
    np.testing.assert_array_equal(result.details["HL"]["counts"], counts)
    assert result.estimates["HL"] == estimate


def test_hl_with_another_window_and_other_subpanels(panel):
    estimate, counts = plain_hl(panel, 6, bandwidth=0.5, subpanels=3, steps=(0, 7))
    result = count(panel, "HL", 6, bandwidth=0.5, subpanels=3, date_step=0, series_step=7)
    np.testing.assert_array_equal(result.details["HL"]["counts"], counts)
    assert result.estimates["HL"] == estimate


@pytest.mark.parametrize("statistic", ["q3", "q4"])
@pytest.mark.parametrize("matrix", ["covariance", "correlation"])
@pytest.mark.parametrize("more", [{}, {"lags": 1, "m": 2}, {"delta": 0.3, "n_static": 7}], ids=str)
def test_bn2007_follows_its_definition(panel, statistic, matrix, more):
    estimate, distances = plain_bn(panel, statistic, matrix, **more)
    result = count(panel, "BN2007", statistic=statistic, matrix=matrix, **more)
    np.testing.assert_allclose(result.criteria["BN2007"].dropna(), distances, atol=1e-10)
    assert result.estimates["BN2007"] == result.details["BN2007"][statistic] == estimate


@pytest.mark.parametrize(
    "options", [{}, {"lags": 1}, {"standardize_residuals": True}, {"n_static": 7}], ids=str
)
def test_aw_follows_its_definition(panel, options):
    estimate, criterion = plain_aw(panel, **options)
    result = count(panel, "AW", **options)
    np.testing.assert_allclose(result.criteria["AW"].dropna(), criterion)
    assert result.estimates["AW"] == estimate


def has_note(result, text):
    return any(text in note for note in result.notes)


@pytest.mark.parametrize(("T", "N"), [(200, 80), (110, 160)])
@pytest.mark.parametrize("q", [1, 3])
def test_lags_multiply_the_static_factors_but_not_the_shocks(T, N, q):
    estimates = nf.count_shocks(lagged_panel(T, N, q)).estimates
    assert estimates[["BN2007", "HL", "AW"]].tolist() == [q] * 3
    assert estimates["scree"] == 2 * q


def test_noise_has_no_shocks():
    result = nf.count_shocks(lagged_panel(q=0))
    assert result.estimates.drop("scree").tolist() == [0] * 4
    assert result.details["BN2007"]["n_static"] == 0


def test_units_means_and_labels_do_not_matter(panel):
    rng, N = np.random.default_rng(0), panel.shape[1]
    rescaled = (panel + rng.normal(size=N)) * rng.choice([-1e6, 1e-6, 3], N)
    frame = pd.DataFrame(rescaled, pd.date_range("2000", periods=len(panel))).add_prefix("x")
    before = frame.copy()
    one, other = nf.count_shocks(panel), nf.count_shocks(frame)
    pd.testing.assert_series_equal(one.estimates, other.estimates)
    pd.testing.assert_frame_equal(one.criteria, other.criteria)
    pd.testing.assert_frame_equal(frame, before)
    np.testing.assert_array_equal(one.details["HL"]["counts"], other.details["HL"]["counts"])


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_a_common_scale_does_not_matter_without_standardising(panel, scale):
    one, other = (nf.count_shocks(X, preprocess="demean") for X in (panel, scale * panel))
    pd.testing.assert_series_equal(one.estimates, other.estimates)


def test_only_hl_depends_on_the_order_of_the_series(panel):
    one, other = nf.count_shocks(panel), nf.count_shocks(panel[:, ::-1])
    pd.testing.assert_frame_equal(one.criteria, other.criteria)
    np.testing.assert_allclose(*(r.details["Onatski2009"]["pvalues"] for r in (one, other)))
    assert (one.details["HL"]["counts"] != other.details["HL"]["counts"]).any()


def test_sensitivity_equals_separate_calls(panel):
    options = {"Onatski2009": {"cycles": range(1, 31)}, "BN2007": {"statistic": "q4"}}
    table = nf.count_shocks(panel, 4, options=options).sensitivity([1, 5, 12])
    for kmax, row in table.iterrows():
        assert row.tolist() == nf.count_shocks(panel, kmax, options=options).estimates.tolist()


@pytest.mark.parametrize(
    ("method", "options", "note"),
    [
        ("HL", {"min_width": 5}, "no stability interval"),
        ("HL", {"max_multiplier": 0.02}, "At kmax"),
        ("BN2007", {"max_static": 3}, "rests on 3 static factors"),
        ("AW", {"max_static": 3}, "rests on 3 static factors"),
        ("Onatski2009", {"cycles": range(1, 7)}, "used kmax=4"),
        ("Onatski2009", {"cycles": range(1, 5), "level": 0.999}, "reached that bound"),
    ],
)
def test_fallbacks_are_noted(method, options, note):
    assert has_note(count(lagged_panel(), method, **options), note)
    assert not has_note(count(lagged_panel(), method), note)


@pytest.mark.parametrize("T", [3, 11, 12, 15, 20])
@pytest.mark.parametrize("N", [2, 5, 14])
def test_tiny_panels_get_the_methods_that_fit(T, N):
    kmax = min(T - 1, N) - 1
    result = nf.count_shocks(lagged_panel(T, N, q=1), kmax)
    assert result.estimates.between(0, kmax).all()
    assert has_note(result, "too small to trust")
    for method in {"BN2007", "HL", "Onatski2009", "AW"} - set(result.estimates.index):
        assert any(note.startswith("Left out") and method in note for note in result.notes)
        with pytest.raises(nf.InputError, match=f"too small for {method}"):
            nf.count_shocks(lagged_panel(T, N, q=1), kmax, method)


def test_exact_low_rank():
    within = nf.count_shocks(lagged_panel(q=3, noise=0), 8)
    assert (within.estimates == 6).all()
    assert has_note(within, "There may be fewer shocks")
    with pytest.raises(nf.InputError, match="rank exceeds kmax"):
        within.plot_stability()
    beyond = nf.count_shocks(lagged_panel(q=3, noise=0), 5)
    assert (beyond.estimates.drop("scree") == 3).all()


def test_gaps():
    X = lagged_panel(150, 70)
    X[[5, 60, 61], [3, 9, 9]] = np.nan
    for missing in ("impute", "drop-series", "drop-dates"):
        result = nf.count_shocks(X, missing=missing)
        assert result.estimates[["BN2007", "HL", "AW"]].tolist() == [2] * 3
        assert has_note(result, "taken as consecutive") == (missing == "drop-dates")
    with pytest.raises(nf.InputError, match="3 missing values"):
        nf.count_shocks(X, missing="raise")


@pytest.mark.parametrize("q", [0, 2])
def test_plots(q):
    result = nf.count_shocks(lagged_panel(q=q), 5)
    assert len(result.plot().axes) == 3
    assert result.plot_sensitivity().get_legend_handles_labels()[1] == list(result.estimates.index)
    assert result.plot_criteria().get_legend_handles_labels()[1] == list(result.criteria)
    assert any("HL" in text.get_text() for text in result.plot_scree().texts)
    whole, chosen = result.plot_stability("hl").lines
    np.testing.assert_array_equal(whole.get_ydata(), result.details["HL"]["counts"][:, -1])
    assert tuple(chosen.get_xdata()) == result.details["HL"]["interval"]
    assert list(chosen.get_ydata()) == [q, q]
    assert len(count(lagged_panel(q=q), "HL", min_width=5).plot_stability().lines) == 1
    with pytest.raises(nf.InputError, match="Choose from: HL"):
        result.plot_stability("AW")
    plt.close("all")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("ED", {}, "Unknown method 'ED'"),
        ("HL", {"lags": 2}, "Unknown HL option"),
        ("HL", {"criterion": "IC3"}, "IC1, IC2"),
        ("HL", {"penalty": 1}, "p1, p2, p3"),
        ("HL", {"bandwidth": 0.1}, "needs at least 2"),
        ("HL", {"bandwidth": 20}, "fewer than there are dates"),
        ("HL", {"subpanels": 1}, "subpanels must be"),
        ("HL", {"subpanels": 9}, "fewer subpanels"),
        ("HL", {"date_step": 0, "series_step": 0}, "subpanels that differ"),
        ("HL", {"date_step": -1}, "date_step must be"),
        ("HL", {"max_multiplier": 0}, "max_multiplier must be"),
        ("HL", {"min_width": -1}, "min_width must be"),
        ("BN2007", {"statistic": "q5"}, "q3, q4"),
        ("BN2007", {"matrix": "cov"}, "covariance, correlation"),
        ("BN2007", {"delta": 0.5}, "delta must be"),
        ("BN2007", {"m": 0}, "m must be"),
        ("BN2007", {"lags": 0}, "lags must be"),
        ("BN2007", {"lags": 60}, "room for 0"),
        ("AW", {"n_static": 50}, "Lower lags or n_static"),
        ("AW", {"max_static": 0}, "max_static must be"),
        ("AW", {"standardize_residuals": "no"}, "True or False"),
        ("Onatski2009", {"level": 5}, "level must be"),
        ("Onatski2009", {"level": "adaptve"}, "Did you mean 'adaptive'"),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises(nf.InputError, match=message):
        count(lagged_panel(), method, **options)
