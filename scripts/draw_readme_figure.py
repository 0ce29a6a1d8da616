"""Draw the README's figure: python scripts/draw_readme_figure.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import nfcode as nf
from nfcode.book import use_style

use_style()
figure, ax = plt.subplots(figsize=(7.5, 2.3))
nf.count_factors(nf.datasets.load_sp500("weekly")).plot_scree(ax)
ax.set_title("Weekly returns of S&P 500 stocks, 2003-2007: where each method cuts the scree")
figure.savefig(Path(__file__).parents[1] / "book" / "_static" / "scree.png", dpi=100)
