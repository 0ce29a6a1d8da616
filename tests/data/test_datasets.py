import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nfcode.data import datasets
from nfcode.errors import InputError

BUNDLED = Path(datasets.__file__).with_name("bundled")


@pytest.mark.parametrize("name", ["fred_md", "french", "sp500", "state_panels"])
def test_every_file_has_its_checksum_and_terms(name):
    folder = BUNDLED / name
    listed = set((folder / "SHA256SUMS").read_text().splitlines())
    assert listed == {
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}"
        for path in folder.glob("*.gz")
    }
    assert "Terms" in (folder / "README.md").read_text()


@pytest.mark.parametrize("name", datasets.__all__)
def test_each_call_returns_a_fresh_copy(name):
    load = getattr(datasets, name)
    first = load()
    original = first.copy()
    first.iloc[0] = first.iloc[-1]
    assert load().equals(original)


def test_fred_md_is_monthly_and_described():
    panel, info = datasets.load_fred_md(), datasets.fred_md_info()
    assert panel.index.equals(pd.date_range("1959-03", "2026-07", freq="MS"))
    assert panel.columns.tolist() == info.index.tolist()
    assert info.shape == (117, 3)
    assert info.notna().all(axis=None)


def test_fred_md_shows_april_2020():
    levels, panel = datasets.load_fred_md(transformed=False), datasets.load_fred_md()
    assert levels.at["2020-04-01", "UNRATE"] == pytest.approx(14.8, abs=0.11)
    assert panel["UNRATE"].idxmax() == panel["PAYEMS"].idxmin() == pd.Timestamp("2020-04")
    assert np.allclose(panel["INDPRO"], np.diff(np.log(levels["INDPRO"]))[1:])


@pytest.mark.parametrize(
    ("frequency", "T", "first", "last"),
    [
        ("daily", 1257, "2003-01-03", "2007-12-31"),
        ("weekly", 260, "2003-01-10", "2007-12-28"),
        ("monthly", 60, "2003-01-31", "2007-12-31"),
    ],
)
def test_stock_returns_compound_the_daily_ones(frequency, T, first, last):
    returns = datasets.load_sp500(frequency)
    assert returns.shape == (T, 452)
    assert returns.index[[0, -1]].equals(pd.DatetimeIndex([first, last]))
    assert returns.columns.tolist() == datasets.sp500_sectors().index.tolist()
    start = "2003-01-06" if frequency == "weekly" else "2003-01-03"
    daily = datasets.load_sp500().loc[start:last]
    assert np.allclose(np.prod(1 + returns.to_numpy(), axis=0), (1 + daily).prod())


def test_known_market_days_fall_on_their_dates():
    market = datasets.load_sp500().median(axis=1)
    assert set(market.nsmallest(2).index.strftime("%F")) == {"2003-03-24", "2007-02-27"}
    assert market["2007"].idxmax() == pd.Timestamp("2007-09-18")  # the Fed's half-point cut


def test_stocks_move_with_the_independently_dated_market():
    stocks = datasets.load_sp500("monthly").mean(axis=1)
    market = datasets.load_french_factors().loc["2003":"2007", "MktRF"]
    assert np.corrcoef(stocks, market)[0, 1] > 0.9


def test_unknown_frequency():
    with pytest.raises(InputError, match="Did you mean 'weekly'"):
        datasets.load_sp500("week")


def test_french_data_show_october_1987():
    portfolios, factors = datasets.load_french_portfolios(), datasets.load_french_factors()
    assert portfolios.shape == (819, 30)
    assert portfolios.index.equals(factors.index)
    assert factors["MktRF"].idxmin() == portfolios.mean(axis=1).idxmin() == pd.Timestamp("1987-10")


@pytest.mark.parametrize(
    ("load", "shape"), [(datasets.load_cigar, (46, 30)), (datasets.load_produc, (48, 17))]
)
def test_state_panels_are_balanced(load, shape):
    cells = pd.crosstab(load()["id"], load()["time"])
    assert cells.shape == shape
    assert cells.eq(1).all(axis=None)


def test_cigar_logarithms_by_hand():
    first = datasets.load_cigar().loc[0, ["lsales", "lprice", "lincome"]]
    assert np.allclose(first, np.log([93.9, 28.6 / 30.6, 1558.30453 / 30.6]))
