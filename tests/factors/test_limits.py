import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, quad
from scipy.linalg import toeplitz

from nfcode.errors import InputError
from nfcode.factors import limits

RATIOS = [0.01, 0.3, 1, 2.5, 100]


def ar1_eigenvalues(size, rho):
    return np.linalg.eigvalsh(toeplitz(rho ** np.arange(size)))


def test_marchenko_pastur_by_hand():
    assert limits.marchenko_pastur_edges(0.25, variance=4) == (1, 9)
    density = limits.marchenko_pastur_density([-1, 0, 2, 4, 5], ratio=1)
    assert_allclose(density, [0, 0, 1 / (2 * np.pi), 0, 0])


@pytest.mark.parametrize("c", RATIOS)
def test_marchenko_pastur_moments(c):
    edges = limits.marchenko_pastur_edges(c, 3)
    moments = [
        quad(lambda x, k=k: x**k * limits.marchenko_pastur_density(x, c, 3), *edges)[0]
        for k in range(3)
    ]
    assert_allclose(moments, [min(1, 1 / c), 3, 9 * (1 + c)], rtol=1e-6)


@pytest.mark.parametrize("c", RATIOS)
def test_white_noise_is_marchenko_pastur(c):
    lower, upper = limits.marchenko_pastur_edges(c, 6)
    x = np.r_[-1, 0, lower / 2, np.linspace(lower, upper, 101)[1:-1], 2 * upper]
    expected = limits.marchenko_pastur_density(x, c, 6)
    assert_allclose(limits.separable_density(x, [2], [3], c), expected, rtol=1e-6, atol=1e-8)
    assert limits.separable_edge([2], [3], c) == pytest.approx(upper, rel=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_moments_match_the_expected_traces(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.lognormal(size=rng.integers(1, 8)) for _ in range(2))
    c = rng.lognormal(sigma=1.5)
    a1, a2, a3, b1, b2, b3 = (np.mean(v**k) for v in (a, b) for k in (1, 2, 3))
    expected = [
        a1 * b1,
        a2 * b1**2 + c * a1**2 * b2,
        a3 * b1**3 + 3 * c * a1 * a2 * b1 * b2 + c**2 * a1**3 * b3,
    ]
    x = limits.separable_edge(a, b, c) * np.sin(np.linspace(0, np.pi / 2, 2000)) ** 2
    density = limits.separable_density(x, a, b, c)
    assert_allclose([np.trapezoid(x**k * density, x) for k in (1, 2, 3)], expected, rtol=1e-3)


@pytest.mark.parametrize(("N", "T"), [(300, 900), (900, 300)])
def test_a_simulated_spectrum_follows_the_limit(N, T):
    a, b = np.linspace(0.5, 3, N), ar1_eigenvalues(T, 0.5)
    noise = np.sqrt(np.outer(b, a)) * np.random.default_rng(0).standard_normal((T, N))
    simulated = np.linalg.svd(noise, compute_uv=False) ** 2 / T
    edge = limits.separable_edge(a, b)
    x = edge * np.linspace(0, 1, 200) ** 2
    below = cumulative_trapezoid(limits.separable_density(x, a, b), x, initial=0)
    assert below[-1] == pytest.approx(min(1, T / N), abs=0.002)
    assert_allclose(below, (simulated[:, None] <= x).sum(axis=0) / N, atol=0.01)
    assert simulated[0] == pytest.approx(edge, rel=0.06)


def test_transposing_the_panel_rescales_the_spectrum():
    a, b = ar1_eigenvalues(20, 0.3), ar1_eigenvalues(50, 0.8)
    c, x = 20 / 50, np.linspace(0.1, 8, 30)
    assert limits.separable_edge(a, b) == pytest.approx(c * limits.separable_edge(b, a))
    transposed = limits.separable_density(x / c, b, a) / c**2
    assert_allclose(limits.separable_density(x, a, b), transposed, atol=1e-7)


def test_density_vanishes_as_a_square_root_at_the_edge():
    a, b = ar1_eigenvalues(40, 0.4), ar1_eigenvalues(60, 0.7)
    x = limits.separable_edge(a, b) * (1 - np.array([1e-4, 1e-6]))
    far, near = limits.separable_density(x, a, b)
    assert far / near == pytest.approx(10, rel=0.01)


def test_two_groups_of_series_give_two_bulks_of_equal_mass():
    x = np.linspace(0.01, 20, 2000)
    density = limits.separable_density(x, [1, 10], [1], ratio=0.05)
    assert density[(x > 2) & (x < 6)].max() < 1e-8
    assert np.trapezoid(density[x < 2], x[x < 2]) == pytest.approx(0.5, abs=0.002)


def test_series_without_variance_only_add_zeros():
    x = np.linspace(0.3, 2.2, 20)
    density = limits.separable_density(x, [-1e-17, 1], [1], ratio=0.5)
    assert_allclose(density, limits.marchenko_pastur_density(x, 0.25) / 2, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_do_not_matter(scale):
    x, a = np.array([0.5, 2, 4]), np.array([1.0, 2, 3])
    scaled = limits.separable_density(scale * x, scale * a, [1, 2])
    assert_allclose(scale * scaled, limits.separable_density(x, a, [1, 2]), rtol=1e-7)


@pytest.mark.parametrize("x", [1.0, np.array([]), np.arange(6.0).reshape(2, 3).T])
def test_the_result_is_shaped_like_x(x):
    density = limits.separable_density(x, [1], [1], 0.5)
    assert density.shape == np.shape(x)
    assert_allclose(density, limits.marchenko_pastur_density(x, 0.5), atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, np.eye(3), [1]), "series_eigenvalues.*eigvalsh"),
        ((1, [1], []), "date_eigenvalues"),
        ((1, [1, -1], [1]), "none negative"),
        ((1, [1], [0, 0]), "at least one positive"),
        ((1, [1, np.nan], [1]), "missing or infinite"),
        (("one", [1], [1]), "x must be an array of real numbers"),
        ((1j, [1], [1]), "x must be an array of real numbers"),
        ((1, [1], [1], 0), "ratio"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        limits.separable_density(*arguments)
