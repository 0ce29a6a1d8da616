"""Score `diagnose` and every estimator on a random mix of designs: book/results/diagnosis.csv.

The mix was fixed after the method was, and holds much that the fitted design lacks: blocks and
autoregressions across series, a serial correlation for each series, heavy tails, persistent
factors and loadings of nonzero mean. Finished rows are kept, so a stopped run resumes.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from threadpoolctl import threadpool_limits
from tqdm import trange

import nfcode as nf

PANELS = 1000
TARGET = Path(__file__).parents[1] / "book" / "results" / "diagnosis.csv"


def autoregressive(innovations: np.ndarray, rho: np.ndarray | float) -> np.ndarray:
    """Stationary, with the variance of the innovations."""
    series = innovations.copy()
    for t in range(1, len(series)):
        series[t] = rho * series[t - 1] + np.sqrt(1 - rho**2) * innovations[t]
    return series


def correlation(form: str, N: int, rng: np.random.Generator) -> np.ndarray:
    places = np.arange(N)
    if form == "window":
        beta, J = rng.uniform(0, 0.3), rng.integers(1, 9)
        weights = toeplitz(np.where(places == 0, 1, beta * (places <= J)))
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        return weights @ weights.T
    if form == "decaying":
        return toeplitz(rng.uniform(0, 0.7) ** places)
    if form == "blocks":
        block, within = places // rng.integers(2, 11), rng.uniform(0, 0.5)
        return within * (block[:, None] == block) + (1 - within) * np.eye(N)
    return np.eye(N)


def draw(index: int) -> tuple[np.ndarray, dict[str, Any]]:
    rng = np.random.default_rng([2026, index])
    (N, T), r, rho = rng.integers(50, 201, 2), rng.integers(6), rng.uniform(0, 0.7)
    form = rng.choice(["none", "window", "decaying", "blocks"])
    heavy_tails, market, own_rho = rng.random(3) < [0.3, 0.25, 0.5]

    variances = np.exp(rng.uniform(np.log(0.15), np.log(1.5), r)) / rng.uniform(0.7, 2)
    factors = autoregressive(rng.standard_normal((T, r)), rng.uniform(0, 0.5, r))
    loadings = rng.standard_normal((r, N))
    loadings[:1] += market

    shocks = rng.standard_t(5, (T, N)) * np.sqrt(0.6) if heavy_tails else rng.normal(size=(T, N))
    across = correlation(form, N, rng)
    rhos = rho + own_rho * rng.uniform(-0.15, 0.15, N)
    noise = autoregressive(shocks @ np.linalg.cholesky(across + 1e-9 * np.eye(N)).T, rhos)
    noise *= np.exp(rng.uniform(0, 0.3) * rng.standard_normal(N))

    panel = (factors * np.sqrt(variances)) @ loadings + noise
    design = {"N": N, "T": T, "r": r, "rho": rho, "across": form}
    design["row_sum"] = np.abs(across).sum(axis=1).max()
    design["weakest"], design["strongest"] = (
        (min(variances), max(variances)) if r else (np.nan,) * 2
    )
    design |= {"heavy_tails": heavy_tails, "market": market and r > 0}
    return rng.permutation(panel, axis=1), design


def score(index: int) -> dict[str, Any]:
    panel, design = draw(index)
    # The recommendation does not depend on the number of look-alikes.
    found = nf.diagnose(panel, replications=2)
    return {
        **design,
        "recommended": found.recommended,
        "weight": found.weights.max(),
        "truth_listed": design["r"] in (found.recommended, *found.plausible),
        **nf.count_factors(panel, methods="all").estimates,
    }


if __name__ == "__main__":
    done = len(pd.read_csv(TARGET)) if TARGET.exists() else 0
    with threadpool_limits(1):
        for index in trange(done, PANELS):
            row = pd.DataFrame([score(index)])
            row.to_csv(TARGET, mode="a", header=not index, index=False, float_format="%.3g")
    table = pd.read_csv(TARGET)
    answers = table.loc[:, "recommended":].drop(columns=["weight", "truth_listed"])
    print(answers.eq(table["r"], axis=0).mean().sort_values(ascending=False).to_string())
