import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def long_panel():
    """y = x1 + 3 x2 + d / 2 + two factors + noise, with regressors that share the factors."""

    def draw(N=30, T=25, seed=0, noise=1.0, dropped=0.0):
        rng = np.random.default_rng(seed)
        f, d = rng.standard_normal((T, 2)), rng.standard_normal((T, 1))
        loadings = 1 + rng.standard_normal((2, N))
        x1, x2 = (
            f @ (loadings * sign + rng.standard_normal((2, N))) + rng.standard_normal((T, N))
            for sign in ([[1], [0]], [[1], [-1]])
        )
        y = x1 + 3 * x2 + d / 2 + f @ loadings + noise * rng.standard_normal((T, N))
        time, unit = np.indices((T, N))
        columns = {"id": unit, "time": time, "y": y, "x1": x1, "x2": x2, "d": d}
        columns |= {"f1": f[:, :1], "f2": f[:, 1:]}
        frame = pd.DataFrame({k: np.broadcast_to(v, (T, N)).ravel() for k, v in columns.items()})
        return frame[rng.random(T * N) >= dropped].reset_index(drop=True)

    return draw
