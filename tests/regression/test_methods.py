"""Each method against dummy-variable regressions, a general optimiser, or the paper's formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import nfcode as nf
from nfcode.regression import concentrated, dependence

X = ["x1", "x2"]
BOTH = pytest.mark.parametrize("dropped", [0, 0.2])


def fit(data, method, **settings):
    return nf.fit_panel(data, "y", X, "id", "time", method, **settings)


def wide(data, column):
    return data.pivot(index="time", columns="id", values=column).to_numpy()


def annihilator(columns):
    return np.eye(len(columns)) - columns @ np.linalg.pinv(columns)


def leading_vectors(panel, r):
    return np.linalg.svd(panel)[0][:, :r]


def projected_ols(M, regressors, y):
    return np.linalg.lstsq(np.array([(M @ x).ravel() for x in regressors]).T, (M @ y).ravel())[0]


@BOTH
@pytest.mark.parametrize(
    ("settings", "terms"),
    [
        ({"effects": "none", "common": ["d"]}, "d"),
        ({"effects": "unit", "common": "d"}, "d + C(id)"),
        ({"effects": "time"}, "C(time)"),
        ({"effects": "twoway"}, "C(id) + C(time)"),
        ({"effects": "unit", "observed_factors": ["f1", "f2"]}, "C(id) + C(id):f1 + C(id):f2"),
    ],
)
def test_fixed_effects_equal_dummy_variables(long_panel, dropped, settings, terms):
    data = long_panel(dropped=dropped)
    model = smf.ols(f"y ~ x1 + x2 + {terms}", data)
    clusters = {"groups": data["id"], "use_correction": False}
    for cov, theirs, factor in [
        ("iid", model.fit(), 1),
        ("heteroskedastic", model.fit(cov_type="HC1"), 1),
        ("cluster", model.fit(cov_type="cluster", cov_kwds=clusters), np.sqrt(30 / 29)),
    ]:
        ours = fit(data, "fe", cov=cov, **settings)
        names = ours.params.rename({"const": "Intercept"}).index
        assert_allclose(ours.params, theirs.params[names])
        assert_allclose(ours.std_errors, factor * theirs.bse[names])
    assert_allclose(ours.conf_int(0.9)["upper"], ours.params + 1.6448536 * ours.std_errors)
    labels = pd.MultiIndex.from_frame(data[["id", "time"]])
    assert_allclose(ours.residuals[labels], theirs.resid, atol=1e-8)


def test_pvalues_are_normal(long_panel):
    data = long_panel(noise=40)
    theirs = smf.ols("y ~ x1 + x2", data).fit(use_t=False)
    assert_allclose(fit(data, "ols", cov="iid").pvalues, theirs.pvalues)


@BOTH
def test_cce_unit_slopes_are_augmented_regressions(long_panel, dropped):
    data = long_panel(dropped=dropped)
    data = data.join(data.groupby("time")[["y", *X]].transform("mean").add_suffix("_bar"))
    theirs = smf.ols("y ~ x1 + x2 + d + y_bar + x1_bar + x2_bar", data[data["id"] == 7]).fit()
    assert_allclose(fit(data, "ccemg", common=["d"]).unit_params.loc[7], theirs.params[X])


def test_ccep_survives_a_regressor_that_is_flat_in_one_unit(long_panel):
    data = long_panel()
    data.loc[data["id"] == 3, "x2"] = 0.0
    pooled = fit(data, "ccep")
    assert pooled.std_errors.gt(0).all()
    assert "centred on the pooled" in pooled.notes[0]
    with pytest.raises(nf.InputError, match="unit '3'"):
        fit(data, "ccemg")


@BOTH
@pytest.mark.parametrize("effects", ["none", "twoway"])
def test_ife_equals_a_general_optimiser(long_panel, dropped, effects):
    N, T = 12, 10
    data = long_panel(N, T, noise=0.3, dropped=dropped)
    i, t, additive = data["id"].to_numpy(), data["time"].to_numpy(), effects == "twoway"
    x, y = data[X].to_numpy(), data["y"].to_numpy()

    def residuals(theta):
        by_unit, by_date = theta[2 : 2 + 3 * N].reshape(N, 3), theta[2 + 3 * N :].reshape(T, 3)
        interactive = np.sum(by_unit[i, :2] * by_date[t, :2], axis=1)
        return y - x @ theta[:2] - interactive - additive * (by_unit[i, 2] + by_date[t, 2])

    factors = data.groupby("time")[["f1", "f2", "d"]].first()
    start = np.concatenate([[1, 3], np.ones(3 * N), factors.to_numpy().ravel()])
    theirs = least_squares(residuals, start, xtol=1e-13, ftol=1e-13)
    ours = fit(data, "ife", n_factors=2, effects=effects, cov="iid")
    assert_allclose(ours.params, theirs.x[:2], atol=1e-5)
    assert ours.ssr == pytest.approx(2 * theirs.cost)
    # Sweeping out both factors and loadings is what the full Jacobian does to the slopes.
    jacobian = theirs.jac
    freedom = len(y) - np.linalg.matrix_rank(jacobian, tol=1e-5)
    variances = np.diag(np.linalg.pinv(jacobian.T @ jacobian, rtol=1e-11))[:2] * ours.ssr / freedom
    assert_allclose(ours.std_errors, np.sqrt(variances), rtol=1e-4)


@BOTH
def test_ife_is_exact_without_noise(long_panel, dropped):
    data = long_panel(noise=0, dropped=dropped)
    ours = fit(data, "ife", n_factors=2, effects="none", common=["d"])
    assert ours.converged
    assert_allclose(ours.params, [0.5, 1, 3], atol=1e-6)
    common = (ours.factors @ ours.loadings.T).to_numpy()[data["time"], data["id"]]
    assert_allclose(common, data.eval("y - x1 - 3 * x2 - d / 2"), atol=1e-4)


@pytest.mark.parametrize("shape", [(3, 12, 20), (3, 20, 12)])
def test_gradient_and_hessian_match_differences(shape):
    objective = concentrated.Balanced(np.random.default_rng(0).standard_normal(shape), 2)
    at = np.array([0.3, -0.2])
    pairs = [(objective.at(at + step), objective.at(at - step)) for step in 1e-5 * np.eye(2)]
    assert_allclose(objective.at(at).gradient, [(a.ssr - b.ssr) / 2e-5 for a, b in pairs], 1e-6)
    hessian = [(a.gradient - b.gradient) / 2e-5 for a, b in pairs]
    assert_allclose(objective.at(at).hessian, hessian, 1e-5)


@pytest.mark.parametrize("solver", ["project", "subtract"])
def test_the_papers_iterations_match_their_numpy_twins(long_panel, solver):
    data = long_panel()
    y, x = wide(data, "y"), np.array([wide(data, name) for name in X])
    slopes = projected_ols(np.eye(25), x, y)
    for _ in range(3):
        unexplained = y - np.tensordot(slopes, x, 1)
        M = annihilator(leading_vectors(unexplained, 2))
        if solver == "project":
            slopes = projected_ols(M, x, y)
        else:
            slopes = projected_ols(np.eye(25), x, y - (unexplained - M @ unexplained))
    settings = {"n_factors": 2, "effects": "none"}
    with pytest.warns(nf.ConvergenceWarning, match="after 3 steps"):
        stopped = fit(data, "ife", solver=solver, max_iter=3, **settings)
    assert not stopped.converged
    assert_allclose(stopped.params, slopes, atol=1e-7)
    finished = fit(data, "ife", solver=solver, tol=1e-9, **settings)
    assert_allclose(finished.params, fit(data, "ife", **settings).params, atol=1e-7)


def test_an_intercept_that_runs_off_is_reported(long_panel):
    # Additive effects are the limit of one factor as the intercept goes to infinity.
    data, rng = long_panel(), np.random.default_rng(0)
    effects = rng.standard_normal(30)[data["id"]] + rng.standard_normal(25)[data["time"]]
    data["y"] = data["x1"] + effects + rng.standard_normal(len(data))
    with pytest.warns(nf.ConvergenceWarning, match="'const' is weakly identified"):
        ours = fit(data, "ife", n_factors=1, effects="none", constant=True)
    assert not ours.converged
    assert ours.std_errors.isna().all()
    assert "NOT CONVERGED" in str(ours)


def test_the_bias_correction_removes_most_of_the_bias():
    N, T, errors = 40, 40, []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        f, loadings = rng.standard_normal((T, 1)), rng.choice([-1.0, 1.0], N)
        # Units where x loads on the factor as y does are the noisy ones.
        noisy = rng.random(N) < 0.5
        x = f * loadings * np.where(noisy, 1, -1) + 0.5 * rng.standard_normal((T, N))
        y = x + f * loadings + np.where(noisy, 1.2, 0.2) * rng.standard_normal((T, N))
        data = pd.DataFrame({"x": x.ravel(), "y": y.ravel()})
        # Exchanging units and dates calls on the other half of the correction.
        data.index = pd.MultiIndex.from_product([range(T), range(N)])
        data = data.swaplevel() if seed % 2 else data
        settings = {"n_factors": 1, "effects": "none", "multistart": False}
        fits = (nf.fit_panel(data, "y", "x", bias_correction=b, **settings) for b in (False, True))
        errors.append([each.params["x"] - 1 for each in fits])
    for half in np.array(errors[::2]), np.array(errors[1::2]):
        plain, corrected = np.abs(half.mean(axis=0))
        assert plain > 8 * half[:, 0].std() / np.sqrt(len(half))
        assert corrected < plain / 3


def test_two_step_follows_equations_15_and_16(long_panel):
    data = long_panel()
    y, x1, x2, d = (wide(data, name) for name in ["y", *X, "d"])
    b = fit(data, "ccep", common=["d"]).params
    D = np.column_stack([np.ones(25), d[:, 0]])
    factors = leading_vectors(annihilator(D) @ (y - b["x1"] * x1 - b["x2"] * x2), 2)
    ours = fit(data, "two-step", n_factors=2, common=["d"])
    assert_allclose(ours.params, projected_ols(annihilator(factors), [1 + 0 * d, d, x1, x2], y))
    assert ours.std_errors.isna().all()
    assert "no valid standard errors" in ours.notes[-1]


def test_cfs_follows_equation_13(long_panel):
    data = long_panel()
    first = np.array([smf.ols("y ~ x1 + x2", u).fit().resid for _, u in data.groupby("id")]).T
    data[["p1", "p2"]] = leading_vectors(first / first.std(axis=0), 2)[data["time"]]
    theirs = smf.ols("y ~ x1 + x2 + p1 + p2", data).fit()
    assert_allclose(fit(data, "cfs", n_factors=2).params, theirs.params[:3])


def test_pc_augmented_takes_r_plus_n_components(long_panel):
    data = long_panel()
    y, x1, x2, d = (wide(data, name) for name in ["y", *X, "d"])
    z = np.hstack([y, x1, x2])
    H = np.column_stack([np.ones(25), d[:, 0], leading_vectors((z - z.mean(0)) / z.std(0), 3)])
    ours = fit(data, "pc-augmented", n_factors=2, common=["d"])
    assert_allclose(ours.params, projected_ols(annihilator(H), [x1, x2], y))


@BOTH
def test_cd_is_a_sum_over_pairs(long_panel, dropped, monkeypatch):
    monkeypatch.setattr(dependence, "_BLOCK", 7)
    ours = fit(long_panel(dropped=dropped), "ols")
    residuals = ours.residuals.unstack(0)
    observed = residuals.notna().astype(float)
    shared = observed.T @ observed
    terms = (np.sqrt(shared) * residuals.corr()).to_numpy()[np.triu_indices(30, 1)]
    assert ours.cd_test.statistic == pytest.approx(terms.sum() / np.sqrt(len(terms)))
