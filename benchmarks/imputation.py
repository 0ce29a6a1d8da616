"""Does filling gaps invent factors? Counts on gappy panels against counts on the complete ones.

Run: python benchmarks/imputation.py [REPLICATIONS]
"""

import sys

import numpy as np
import pandas as pd

import nfcode as nf

METHODS = ["ICp2", "BIC3", "ED", "ER", "GR"]
DESIGNS = {
    "no factors": nf.designs.Onatski(100, 120, r=0),
    "3 factors": nf.designs.Onatski(100, 120, r=3),
    "3 factors, little noise": nf.designs.Onatski(100, 120, r=3, noise_ratio=0.01),
    "3 factors, correlated": nf.designs.Onatski(100, 120, r=3, rho=0.3, beta=0.1),
}


def gaps(pattern: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    T, N = shape
    if pattern == "ragged":
        # Half of the series start late, after up to 60% of the dates.
        return np.arange(T)[:, None] < rng.uniform(0, 0.6 * T, N) * (rng.random(N) < 0.5)
    if pattern == "block":
        return (np.arange(T)[:, None] < T / 2) & (rng.random(N) < 0.4)
    return rng.random(shape) < float(pattern.rstrip("%")) / 100


def fills(panel: np.ndarray) -> dict[str, np.ndarray]:
    standardized = (panel - np.nanmean(panel, axis=0)) / np.nanstd(panel, axis=0)
    em = standardized.copy()
    gappy = np.isnan(em)
    em[gappy] = 0
    for _ in range(30):
        u = np.linalg.eigh(em.T @ em)[1][:, -8:]
        em[gappy] = (em @ u @ u.T)[gappy]
    return {
        "series mean": np.nan_to_num(standardized),
        "EM at kmax": em,
        "nfcode": panel,
    }


def main(replications: int = 100) -> None:
    rows = []
    for name, design in DESIGNS.items():
        for seed in range(replications):
            rng = np.random.default_rng(seed)
            complete = design.draw(rng)
            before = nf.count_factors(complete, methods=METHODS).estimates
            for pattern in ("5%", "20%", "ragged", "block"):
                gappy = np.where(gaps(pattern, complete.shape, rng), np.nan, complete)
                for fill, panel in fills(gappy).items():
                    after = nf.count_factors(panel, methods=METHODS, seed=seed).estimates
                    shares = pd.concat({"raised": after > before, "lowered": after < before})
                    rows.append(shares.rename((name, pattern, fill)))
    table = 100 * pd.DataFrame(rows).groupby(level=[0, 1, 2], sort=False).mean()
    print(f"Percent of {replications} panels in which the fill raised or lowered the count")
    print(table.round().astype(int).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
