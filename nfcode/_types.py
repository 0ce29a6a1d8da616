"""Type names shared across the package."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
PanelLike: TypeAlias = pd.DataFrame | ArrayLike
Seed: TypeAlias = int | np.random.Generator
