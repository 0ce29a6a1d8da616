import json
import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")
REFERENCE = Path(__file__).parent / "reference"


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The test matrices are small, and threads only slow them."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def expected():
    return json.loads((REFERENCE / "expected.json").read_text())


@pytest.fixture(scope="session")
def reference_file():
    def read(name):
        if (REFERENCE / f"{name}.gz").exists():
            return pd.read_csv(REFERENCE / f"{name}.gz")
        if "NFCODE_SAMPLES" not in os.environ:
            pytest.skip(f"set NFCODE_SAMPLES to a folder that holds {name}")
        return pd.read_csv(Path(os.environ["NFCODE_SAMPLES"]) / name)

    return read


@pytest.fixture(scope="session")
def factor_panel():
    def draw(T=80, N=60, r=3, seed=0, noise=1.0):
        rng = np.random.default_rng(seed)
        common = rng.standard_normal((T, r)) @ rng.standard_normal((r, N))
        return common + noise * rng.standard_normal((T, N))

    return draw
