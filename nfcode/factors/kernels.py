"""Leading eigenvalues of many overlapping subpanels."""

import numpy as np

from nfcode._types import Array
from nfcode.factors.preprocess import preprocessed
from nfcode.factors.spectrum import smaller_gram


def subsample_eigenvalues(panel: Array, starts: Array, dates: int, series: Array, k: int) -> Array:
    """Of the correlation matrix of each subsample: a block of dates and a row of `series`."""
    blocks = (
        panel[start : start + dates, kept] for start, kept in zip(starts, series, strict=True)
    )
    grams = (smaller_gram(preprocessed(block, "standardize")) for block in blocks)
    return np.array([np.linalg.eigvalsh(gram)[: -k - 1 : -1] for gram in grams]) / dates


def nested_eigenvalues(panel: Array, first: int, k: int) -> Array:
    """Of X'X for the first n series, a row for each n from `first` to N."""
    grams = (smaller_gram(panel[:, :n]) for n in range(first, panel.shape[1] + 1))
    return np.array([np.linalg.eigvalsh(gram)[: -k - 1 : -1] for gram in grams])
