"""Onatski's (2009) test: its statistic, its null distribution and the estimate built on it."""

import numpy as np
import pytest

import nfcode as nf


def plain_statistic(vectors, k0, k1):
    g = np.linalg.eigvalsh(sum(np.outer(d, d.conj()) for d in vectors))[::-1]
    return max((g[j - 1] - g[j]) / (g[j] - g[j + 1]) for j in range(k0 + 1, k1 + 1))


def standardised(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


@pytest.mark.parametrize(
    ("T", "N", "options", "cycles"),
    [
        (120, 50, {}, range(4, 40)),
        (50, 80, {}, range(4, 25)),
        (51, 80, {}, range(4, 26)),
        (70, 70, {"cycles": range(1, 31)}, range(1, 31)),
        (400, 40, {"frequency": 2.0}, range(65, 131)),
    ],
)
@pytest.mark.parametrize(("k0", "k1"), [(0, 1), (1, 4), (3, 8)])
def test_dynamic_statistic(factor_panel, T, N, options, cycles, k0, k1):
    X, t = factor_panel(T, N), np.arange(1, T + 1)
    vectors = [np.exp(-2j * np.pi * s * t / T) @ standardised(X) for s in cycles]
    result = nf.onatski_test(X, k0, k1, **options)
    assert result.statistic == pytest.approx(plain_statistic(vectors, k0, k1))


@pytest.mark.parametrize(("T", "N"), [(81, 60), (150, 40)])
def test_static_statistic(factor_panel, T, N):
    X = factor_panel(T, N)
    Z = standardised(X)
    vectors = [Z[j] + 1j * Z[j + T // 2] for j in range(T // 2)]
    result = nf.onatski_test(X, 3, 7, dynamic=False)
    assert result.statistic == pytest.approx(plain_statistic(vectors, 3, 7))


@pytest.mark.parametrize("level", [0.05, 0.3, "adaptive"])
@pytest.mark.parametrize("noise", [1, 4, 20])
def test_the_estimate_is_the_first_null_that_stands(factor_panel, level, noise):
    X = factor_panel(120, 60, noise=noise)
    pvalues = [nf.onatski_test(X, k, 6).pvalue for k in range(6)]
    start, bar = (1, max(0.01, pvalues[0])) if level == "adaptive" else (0, level)
    result = nf.count_shocks(X, 6, "Onatski2009", options={"Onatski2009": {"level": level}})
    np.testing.assert_allclose(result.details["Onatski2009"]["pvalues"], pvalues)
    assert result.estimates.item() == next((k for k in range(start, 6) if pvalues[k] > bar), 6)
