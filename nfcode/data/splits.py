"""Telling stock splits from crashes, in closing prices that record neither.

The rule is made for large American firms in 2003-2007. The manual lists its known errors.
"""

import numpy as np
import pandas as pd

# New shares for each old one. Splits below 3-for-2 are left out: a fall of a quarter is far more
# often bad news than a 4-for-3 split.
_RATIOS = np.array([1.5, 2, 3, 4, 5, *(1 / np.arange(2, 11))])
# A split must account for the log move to within this share of its own log ratio.
_TOLERANCE = 0.1
# Firms split dear shares and consolidate cheap ones. In dollars.
_DEAR = 20.0


def split_ratios(closes: pd.DataFrame) -> pd.DataFrame:
    """New shares for each old one, by date and stock: 1 where no split is found.

    A move is a split if, net of the day's median move, it is close to a customary ratio, and if
    it starts from a price at which a firm would want that split.
    """
    previous = closes.shift()
    falls = np.log(previous / closes).fillna(0.0)
    falls = falls.sub(falls.median(axis=1), axis=0).to_numpy()

    log_ratios = np.log(_RATIOS)
    rows, columns = np.nonzero(np.abs(falls) >= (1 - _TOLERANCE) * np.abs(log_ratios).min())
    misses = np.abs(falls[rows, columns, None] - log_ratios)
    nearest = _RATIOS[misses.argmin(axis=1)]
    close = misses.min(axis=1) <= _TOLERANCE * np.abs(np.log(nearest))
    wanted = (previous.to_numpy()[rows, columns] >= _DEAR) == (nearest > 1)

    ratios = np.ones(closes.shape)
    ratios[rows, columns] = np.where(close & wanted, nearest, 1.0)
    return pd.DataFrame(ratios, closes.index, closes.columns)


def undo_splits(closes: pd.DataFrame) -> pd.DataFrame:
    """The value of a holding of one share on the first day.

    On the day of a split, whatever the ratio does not explain remains as that day's return.
    """
    return closes * split_ratios(closes).cumprod()
