"""Fit the book for print. Above all, set its HTML outputs, tables and their notes, in LaTeX."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx.addnodes import number_reference
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.texescape import escape
from sphinx_proof.nodes import proof_node

# In characters and lines of the tables' small type.
_PAGE_WIDTH, _PAGE_HEIGHT, _LONGEST_UNWRAPPED = 105, 60, 36
_FACES = {"b": "textbf", "i": "textit", "mark": "textbf"}


class ForPrint(SphinxPostTransform):
    formats = ("latex",)
    default_priority = 300  # After MyST-NB has chosen each output, and before folded cells go.

    def run(self, **_: Any) -> None:
        for cell in list(self.document.findall(nodes.container)):
            if "tag_hide-cell" in cell["classes"]:
                # Paper has no folds. The output stays, under its prompt if that names it.
                cell["classes"].remove("tag_hide-cell")
                cell["classes"].append("tag_hide-input")
                if "tag_remove-input" in cell["classes"]:
                    cell.insert(0, nodes.rubric(text=cell["prompt_show"]))
        for proof in list(self.document.findall(proof_node)):
            # Its box would have an empty title bar.
            proof.replace_self(nodes.container("", *proof[0].children))
        for link in list(self.document.findall(number_reference)):
            if link.astext().startswith("Exercise"):  # One in another chapter would print as ??.
                link.replace_self(nodes.Text(link.astext()))
        for raw in list(self.document.findall(nodes.raw)):
            if "text_html" in raw["classes"]:
                raw.replace_self(nodes.raw("", to_latex(raw.astext()), format="latex"))


@dataclass(frozen=True)
class _Cell:
    lines: tuple[str, ...] = ("",)
    length: int = 0
    span: int = 1


def to_latex(html: str) -> str:
    blocks = []
    for block in BeautifulSoup(html, "html.parser").select("p, li, table"):
        if block.name != "table":
            blocks.append(_note(block))
            continue
        if block.caption:
            blocks.append(_note(block.caption))
        blocks += _tabulars(block)
    return "\n\n".join(["", *blocks, ""])


def _note(block: Tag) -> str:
    return rf"\noindent{{\small {_inline(block)}\par}}\nopagebreak"


def _inline(node: Any) -> str:
    """The text, escaped, with a new line for each <br>."""
    if not isinstance(node, Tag):
        return escape(node.replace("\n", " "), "xelatex")
    if node.name == "br":
        return "\n"
    text = "".join(map(_inline, node.children))
    return rf"\{_FACES[node.name]}{{{text}}}" if node.name in _FACES else text


def _tabulars(table: Tag) -> Iterator[str]:
    """One for each page, under the same heading, and shrunk if it is too large."""
    head, body = _grid(table.select("thead tr")), _grid(table.select("tbody tr"))
    widths = _wrapped_widths(head, body)
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{{width / _PAGE_WIDTH:.2f}\linewidth}}"
        if width
        else "r"
        for width in widths
    )
    pages: list[list[str]] = [[]]
    room = _PAGE_HEIGHT
    for row in body:
        height = max(
            ceil(cell.length / width) if width else len(cell.lines)
            for cell, width in zip(row, widths, strict=False)
        )
        if height > room:
            pages.append([])
            room = _PAGE_HEIGHT
        pages[-1].append(_row(row) + r"\addlinespace[2pt]" * (height > 1))
        room -= height
    for rows in pages:
        yield "\n".join(
            [
                r"\smallskip\noindent",
                r"\begin{adjustbox}{max size={\linewidth}{0.88\textheight}}\footnotesize",
                rf"\setlength{{\tabcolsep}}{{4pt}}\begin{{tabular}}{{{columns}}}\toprule",
                *map(_row, head),
                r"\midrule",
                *rows,
                r"\bottomrule\end{tabular}\end{adjustbox}\par\medskip",
            ]
        )


def _grid(rows: list[Tag]) -> list[list[_Cell]]:
    """The cells, with a blank wherever one from above spans the row."""
    grid: list[list[_Cell]] = []
    covered: set[tuple[int, int]] = set()
    for y, row in enumerate(rows):
        grid.append([])
        x = 0
        for tag in row.select("th, td"):
            while (y, x) in covered:
                grid[-1].append(_Cell())
                x += 1
            across, down = (int(str(tag.get(name, 1))) for name in ("colspan", "rowspan"))
            covered |= {(y + j, x + i) for j in range(down) for i in range(across)}
            length = max(map(len, tag.stripped_strings), default=0)
            grid[-1].append(_Cell(tuple(_inline(tag).strip().split("\n")), length, across))
            x += across
    return grid


def _wrapped_widths(head: list[list[_Cell]], body: list[list[_Cell]]) -> list[int]:
    """Columns of sentences share the room that the others leave. Zero for those others."""
    lengths = [max(cell.length for cell in column) for column in zip(*body, strict=False)]
    long = [length * (length > _LONGEST_UNWRAPPED) for length in lengths]
    if head and len(head[-1]) == len(lengths):
        lengths = [max(n, cell.length) for n, cell in zip(lengths, head[-1], strict=True)]
    fixed = sum(n for n, wraps in zip(lengths, long, strict=True) if not wraps) + 2 * len(lengths)
    room = max(_PAGE_WIDTH - fixed, _PAGE_WIDTH // 2)
    return [n and min(n, max(room * n // sum(long), _LONGEST_UNWRAPPED // 2)) for n in long]


def _row(cells: list[_Cell]) -> str:
    def latex(cell: _Cell) -> str:
        text = r"\\".join(cell.lines)
        if len(cell.lines) > 1:
            text = rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\end{{tabular}}"
        return rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}" if cell.span > 1 else text

    return " & ".join(map(latex, cells)) + r" \\"
