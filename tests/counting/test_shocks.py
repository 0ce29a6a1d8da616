"""The estimators of the number of shocks, against plain transcriptions of their definitions."""

import numpy as np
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
