import numpy as np
import pytest
from scipy.signal import lfilter

import nfcode as nf
from nfcode.designs import GeneralisedDynamic


def parts(*settings, seed=0):
    """The common part and the noise at theta = 1, since theta = 4 adds that noise once more."""
    once, twice = (GeneralisedDynamic(*settings, theta=theta).draw(seed) for theta in (1, 4))
    return 2 * once - twice, twice - once


def autocorrelations(X, lag):
    return np.mean(X[lag:] * X[:-lag], axis=0) / np.mean(X**2, axis=0)


@pytest.mark.parametrize(("shocks", "share"), [(2, 0.5), (7, 0.75)])
@pytest.mark.parametrize("loadings", ["MA", "AR"])
def test_every_series_has_the_stated_variances(shocks, share, loadings):
    common, noise = parts(20, 60, shocks, loadings)
    assert common.shape == (60, 20)
    np.testing.assert_allclose([common.mean(axis=0), noise.mean(axis=0)], 0, atol=1e-12)
    np.testing.assert_allclose(common.var(axis=0), share)
    np.testing.assert_allclose(noise.var(axis=0), 1 - share)


@pytest.mark.parametrize("shocks", [1, 2, 7])
def test_ma_loadings_give_three_static_factors_a_shock(shocks):
    common, _ = parts(50, 80, shocks, "MA")
    assert np.linalg.matrix_rank(common) == 3 * shocks


@pytest.mark.parametrize("loadings", ["MA", "AR"])
def test_the_common_part_has_the_autocorrelations_of_its_filters(loadings):
    rng, impulse = np.random.default_rng(0), np.eye(200)[0]
    if loadings == "MA":
        filters = [(np.poly(-b), [1]) for b in rng.random((2000, 2))]
    else:
        filters = [([1], np.poly(b)) for b in rng.uniform([0.8, 0.5], [0.9, 0.6], (2000, 2))]
    responses = np.transpose([lfilter(*polynomials, impulse) for polynomials in filters])
    common, _ = parts(200, 20_000, 1, loadings)
    for lag in (1, 2, 3, 6):
        expected = autocorrelations(responses, lag).mean()
        assert autocorrelations(common, lag).mean() == pytest.approx(expected, abs=0.03)


def test_the_noise_is_autoregressive_over_time_and_across_series():
    _, noise = parts(200, 5000)
    rho = autocorrelations(noise, 1)
    deciles = np.linspace(0.1, 0.9, 9)
    np.testing.assert_allclose(np.quantile(rho, deciles), 1.6 * deciles - 0.8, atol=0.17)
    assert 0.75 < np.abs(rho).max() < 0.84
    innovations = np.corrcoef((noise[1:] - rho * noise[:-1]).T)
    for distance in (1, 2, 3):
        assert np.diag(innovations, distance).mean() == pytest.approx(0.2**distance, abs=0.005)


def test_a_seed_fixes_the_panel_and_equal_designs_are_equal():
    design = GeneralisedDynamic(10, 20, loadings="ar", theta=2)
    assert design == GeneralisedDynamic(10, 20, 2, "AR", 2.0)
    np.testing.assert_array_equal(design.draw(5), design.draw(np.random.default_rng(5)))
    assert not np.allclose(design.draw(5), design.draw(6))


@pytest.mark.parametrize(
    "setting", [{"shocks": 0}, {"shocks": 12}, {"shocks": 1.5}, {"loadings": "ARMA"}, {"theta": -1}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(nf.InputError, match=next(iter(setting))):
        GeneralisedDynamic(10, 20, **setting)
