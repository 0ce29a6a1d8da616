"""From delimited text to columns."""

import io
import re
import warnings
from itertools import islice, zip_longest

import pandas as pd

from nfcode.data.reading import layout
from nfcode.data.reading.binary import choose
from nfcode.data.reading.layout import Block, Row
from nfcode.data.reading.notes import Notes, quoted
from nfcode.data.reading.numbers import find_decimal
from nfcode.data.reading.source import check_shape
from nfcode.errors import InputError

ZERO_PADDED = re.compile(r"0\d+")


def read_delimited(
    text: str,
    table: str | int | None,
    header: int | None,
    delimiter: str,
    decimal: str | None,
    missing: frozenset[str],
    notes: Notes,
) -> tuple[pd.DataFrame, str]:
    """The cells, indexed by row number, and the decimal mark. Plain numbers are already parsed."""
    block = _choose_table(layout.find_tables(text, delimiter, header), table, notes)
    head = layout.sample(text, delimiter, block.start, block.end)
    if not head:
        raise InputError("The table has a header but no rows of data.")
    layout.drop_footnotes(text, delimiter, block, head[0])
    head = [row for row in head if row.start < block.end]
    if block.skipped:
        notes.append(
            f"Skipped {len(block.skipped)} row(s) of text around the table, starting with "
            f"{quoted(block.skipped[0])}."
        )
    if decimal is None:
        rows = islice(layout.rows(text, delimiter, block.start, block.end), 5000)
        plain = delimiter == "," and '"' not in text
        decimal = "." if plain else find_decimal((row.cells for row in rows), delimiter, notes)
    names = _names(block, head, notes)
    body, first = text[block.start : block.end], layout.row_number(text, block.start)
    width = max(len(names), *(len(row.cells) for row in head))
    frame = _parse(body, first, width, _text_columns(head), delimiter, decimal, missing)
    overflow = frame.iloc[:, len(names) :].replace("", None).notna().any(axis=1)
    if overflow.any():
        raise _too_long(overflow.idxmax(), delimiter)
    frame = frame.iloc[:, : len(names)]
    _check_short_rows(frame, body, delimiter, head, notes)
    return frame.set_axis(names, axis=1), decimal


def _choose_table(blocks: list[Block], wanted: str | int | None, notes: Notes) -> Block:
    titled: dict[str, Block] = {}
    for place, block in enumerate(blocks, 1):
        title = " ".join(block.title.split()) or f"table {place}"
        titled[f"{title} ({place})" if title in titled else title] = block
    return titled[choose("table", wanted, list(titled), notes)]


def _names(block: Block, head: list[Row], notes: Notes) -> list[str]:
    if not block.names:
        notes.append("Found no header, so the columns are numbered. header= names its row.")
        return [""] * max(len(row.cells) for row in head)
    # R leaves the column of row names out of the header.
    one_short = all(len(row.cells) == len(block.names) + 1 for row in head)
    if one_short and any(row.cells[-1] for row in head):
        return ["", *block.names]
    return block.names


def _text_columns(head: list[Row]) -> list[int]:
    """Columns to take as written, lest the code 007 become 7, or Namibia's NA go missing."""
    columns = zip_longest(*(row.cells[:20] for row in head), fillvalue="")
    return [
        place
        for place, cells in enumerate(map(set, columns))
        if cells == {"NA"}
        or any(ZERO_PADDED.fullmatch(cell) or layout.kind(cell) == "text" for cell in cells)
    ]


def _parse(
    body: str,
    first: int,
    width: int,
    as_text: list[int],
    delimiter: str,
    decimal: str,
    missing: frozenset[str],
) -> pd.DataFrame:
    check_shape(body.count("\n"), width)
    markers = dict.fromkeys(range(width), missing) | {place: {""} for place in as_text}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                # A full first row fixes the width, whatever the file's own first row holds.
                io.BytesIO(f"{delimiter.join('x' * width)}\n{body}".encode(errors="replace")),
                sep=delimiter,
                header=0,
                names=range(width),
                dtype=dict.fromkeys(as_text, object),
                decimal=decimal,
                na_values=markers,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except (ValueError, OverflowError) as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise _too_long(first + int(line[1]) - 2, delimiter) from None
        raise InputError(
            f"Cannot split the file into cells ({quoted(str(error).strip(), 120)}). Look for an "
            "unclosed quotation mark, or name the delimiter with delimiter=."
        ) from None
    return frame.set_axis(pd.RangeIndex(first, first + len(frame)))


def _too_long(row: int, delimiter: str) -> InputError:
    return InputError(
        f"Row {row} has more cells than the header has names. Quote any cell that holds "
        f"{delimiter!r}, or name the delimiter with delimiter= or the header's row with header=."
    )


def _check_short_rows(
    frame: pd.DataFrame, body: str, delimiter: str, head: list[Row], notes: Notes
) -> None:
    """A cell left out moves the rest of its row into the wrong columns."""
    open_ended = frame.iloc[:, -1].isna().to_numpy().nonzero()[0]
    if not len(open_ended):
        return
    lines, full = body.split("\n"), min(frame.shape[1], max(len(row.cells) for row in head))
    short = [
        frame.index[place]
        for place in open_ended
        if 0 < lines[place].count(delimiter) < full - 1 and lines[place].strip(f"{delimiter} ")
    ]
    if short:
        notes.warn(
            f"{len(short):,} row(s) have fewer cells than the header, the first being row "
            f"{short[0]}. Their last columns were taken as missing."
        )
