"""For chapters and notebooks: the figure style, panels, compared tables and numbers for prose."""

from importlib.util import find_spec

import matplotlib.pyplot as plt

from nfcode.data.select import load_panel
from nfcode.presentation.comparison import side_by_side
from nfcode.presentation.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    INDIGO,
    ORANGE,
    PINK,
    RC_PARAMS,
    RED,
    SKY,
    WINE,
    look,
)

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "INDIGO",
    "ORANGE",
    "PINK",
    "RED",
    "SKY",
    "WINE",
    "glue",
    "load_panel",
    "look",
    "side_by_side",
    "use_style",
]


def use_style() -> None:
    """Draw all later figures in the book's style."""
    # Starting a notebook's backend resets some settings, so start it first.
    plt.get_backend()
    plt.rcParams.update(RC_PARAMS)


def glue(**values: object) -> None:
    """Hand values to the prose, which quotes them with the ``glue:text`` role.

    Does nothing where the book's tools are absent, as in a downloaded chapter.
    """
    if find_spec("myst_nb"):
        import myst_nb

        for name, value in values.items():
            myst_nb.glue(name, str(value), display=False)
