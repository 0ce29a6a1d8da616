"""A titled table with notes, which prints in a terminal and renders in a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A result laid out for reading.

    Attributes
    ----------
    title : str
    table : DataFrame
    notes : list of str
    """

    title: str
    table: pd.DataFrame
    notes: Sequence[str]

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(row, widths, self._right_aligned(), strict=True)
            ).rstrip()
            for row in rows
        ]
        rule = "-" * max(map(len, lines))
        notes = [
            textwrap.fill(note, 88, initial_indent="* ", subsequent_indent="  ")
            for note in self.notes
        ]
        return "\n".join([self.title, rule, lines[0], rule, *lines[1:], rule, *notes])

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{"right" if right else "left"}">{escape(cell)}</{tag}>'
                for cell, right in zip(row, self._right_aligned(), strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        header, *body = self._rows()
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        # The two classes keep MathJax 2 and 3 from reading a name such as $x$ as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.title)}</b></p>'
            f'<table class="dataframe"><thead>{line(header, "th")}</thead>'
            f"<tbody>{''.join(line(row, 'td') for row in body)}</tbody></table>"
            f"{f'<ul>{notes}</ul>' if notes else ''}</div>"
        )

    def _rows(self) -> list[list[str]]:
        header = [str(self.table.index.name or ""), *map(str, self.table.columns)]
        return [header, *([_text(cell) for cell in row] for row in self.table.itertuples())]

    def _right_aligned(self) -> list[bool]:
        return [False, *map(pd.api.types.is_numeric_dtype, self.table.dtypes)]


def _text(cell: object) -> str:
    return number_text(cell) if isinstance(cell, float) else str(cell)


def number_text(value: float) -> str:
    """Four decimals, or an exponent where they would hide the number."""
    if pd.isna(value):
        return ""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e7 else f"{value:.2e}"
