"""Time of Hallin and Liska's estimator, against a plain loop over subpanels and frequencies.

Run on a quiet machine: python benchmarks/shocks.py
"""

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_times

import nfcode as nf
from nfcode._types import Array

KMAX = 8


def plain_loop(panel: Array) -> Array:
    """The count by multiplier and subpanel. All but the two loops is vectorised."""
    k, multipliers, counts = np.arange(KMAX + 1), np.arange(1, 301) / 100, []
    for dropped in (30, 20, 10, 0):
        T, N = (size - dropped for size in panel.shape)
        X = panel[:T, :N]
        X, M = (X - X.mean(axis=0)) / X.std(axis=0), int(0.7 * np.sqrt(T))
        ahead = [X[lag:].T @ X[: T - lag] / T for lag in range(M + 1)]
        covariances = np.array([G.T for G in ahead[:0:-1]] + ahead, dtype=complex)
        lags, values = np.arange(-M, M + 1), np.zeros(N)
        for frequency in 2 * np.pi * lags / (2 * M + 1):
            weights = (1 - np.abs(lags) / (M + 1)) * np.exp(-1j * lags * frequency)
            values += np.linalg.eigvalsh(np.tensordot(weights, covariances, axes=1))
        fit = np.log(np.cumsum(values)[::-1][k] / (N * (2 * M + 1)))
        penalty = (1 / M**2 + np.sqrt(M / T) + 1 / N) * np.log(min(N, M**2, np.sqrt(T / M)))
        counts.append((fit + np.outer(multipliers, k) * penalty).argmin(axis=1))
    return np.transpose(counts)


def against_plain_loop() -> None:
    panel = nf.designs.GeneralisedDynamic(N=150, T=500).draw(0)
    counts = nf.count_shocks(panel, KMAX, "HL").details["HL"]["counts"]
    np.testing.assert_array_equal(counts, plain_loop(panel))
    times = best_times(
        {
            "count_shocks": lambda: nf.count_shocks(panel, KMAX, "HL"),
            "plain loop": lambda: plain_loop(panel),
        },
        rounds=7,
    )
    print("HL at T=500, N=150; both give the same count for every multiplier and subpanel")
    for name, seconds in times.items():
        print(f"{name:30}{1e3 * seconds:8.1f} ms{seconds / times.iloc[0]:7.2f}x")


def wide_panel() -> None:
    panel = nf.designs.GeneralisedDynamic(N=1000, T=250).draw(0)
    times = best_times(
        {
            "HL": lambda: nf.count_shocks(panel, KMAX, "HL"),
            "all five methods": lambda: nf.count_shocks(panel, KMAX),
        },
        rounds=2,
    )
    for name, seconds in times.items():
        print(f"T=250, N=1,000, {name}: {seconds:.2f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        against_plain_loop()
        wide_panel()
