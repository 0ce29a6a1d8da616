"""Seconds that diagnose takes once compiled. The target is 5 for a 200 x 200 panel.

Run on a quiet machine: python benchmarks/diagnosis.py
"""

from threadpoolctl import threadpool_limits
from timing import best_times

import nfcode as nf

TARGET_SECONDS = 5


def speed() -> None:
    panel = nf.designs.AhnHorenstein(N=200, T=200, rho=0.5, beta=0.2, J=10).draw(0)
    nf.diagnose(panel, replications=2)  # Compiles the kernels.
    times = best_times(
        {
            "count_factors": lambda: nf.count_factors(panel),
            "diagnose, replications=2": lambda: nf.diagnose(panel, replications=2),
            "diagnose": lambda: nf.diagnose(panel),
        },
        rounds=3,
    )
    for name, seconds in times.items():
        print(f"{name:30}{seconds:8.3f} s{seconds / times.iloc[0]:7.0f}x")
    print(f"diagnose takes {times['diagnose'] / TARGET_SECONDS:.0%} of the target")


if __name__ == "__main__":
    with threadpool_limits(1):
        speed()
