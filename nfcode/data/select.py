"""Choose a panel and a span of dates by name, as a notebook's parameters do."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from nfcode.data import datasets
from nfcode.data.panel import row_name
from nfcode.errors import InputError, one_of

_BUNDLED: dict[str, Callable[[], pd.DataFrame]] = {
    "fred-md": datasets.load_fred_md,
    "french": datasets.load_french_portfolios,
    "sp500": datasets.load_sp500,
    **{f"sp500-{f}": partial(datasets.load_sp500, f) for f in ("daily", "weekly", "monthly")},
}


def load_panel(data: str, start: object = None, end: object = None) -> pd.DataFrame:
    """A bundled panel by name, from `start` to `end`, both included."""
    panel = _BUNDLED[one_of("data set", str(data).replace("_", "-"), _BUNDLED)]()
    return between_dates(panel, start, end)


def between_dates(panel: pd.DataFrame, start: object, end: object) -> pd.DataFrame:
    """A year or a month as a bound includes all of it."""
    first, last = (None if bound is None else str(bound) for bound in (start, end))
    try:
        span = panel.loc[first:last]
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"Cannot read start={start!r} and end={end!r} as dates. Write 1985, 1985-07 or "
            "1985-07-31."
        ) from None
    if span.empty:
        raise InputError(
            f"No dates lie between start={start!r} and end={end!r}. The panel runs from "
            f"{row_name(panel.index[0])} to {row_name(panel.index[-1])}."
        )
    return span
