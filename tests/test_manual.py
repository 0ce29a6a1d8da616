"""The Python examples of the README and the manual run, each page from top to bottom."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nfcode as nf

ROOT = Path(__file__).parents[1]
EXAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "book/manual").glob("*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
}


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """Simulated stand-ins for the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    years = pd.date_range("1970", periods=60, freq="YS", name="date")
    panel = pd.DataFrame(nf.designs.BaiNg(N=50, T=60).draw(0), years).add_prefix("s")
    panel.to_csv("current.csv")
    np.exp(panel.cumsum() / 100).to_excel("prices.xlsx", sheet_name="Closes")
    long = panel.set_axis(years.year.rename("year")).melt(
        var_name="state", value_name="growth", ignore_index=False
    )
    long.reset_index().to_stata("states.dta", write_index=False)


def test_the_examples_are_found():
    assert {"README.md", "counting.md", "simulation.md"} <= set(EXAMPLES)


@pytest.mark.usefixtures("readers_folder")
@pytest.mark.parametrize("page", EXAMPLES)
def test_a_pages_examples_run(page):
    # Not as __main__, which would start the cluster that tests/simulation covers.
    namespace = {"__name__": __name__}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), namespace)
    assert namespace["nf"] is nf
