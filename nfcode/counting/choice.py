"""What every estimator returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nfcode._types import Array


@dataclass(frozen=True)
class Choice:
    """An estimator's answer, with one entry for each panel when it was given a stack.

    `criterion` runs over k = 0, ..., kmax along its last axis, and is NaN where undefined.
    """

    count: Array | int
    criterion: Array | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def from_one(criterion: Array) -> Array:
    """A criterion that starts at k = 1, padded to start at k = 0."""
    return np.concatenate([np.full((*criterion.shape[:-1], 1), np.nan), criterion], axis=-1)
