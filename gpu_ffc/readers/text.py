"""Text tables as people save them. The csv module splits the rows."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.errors import InputError, ResultWarning
from gpu_ffc.readers.cells import NumberColumns, to_number
from gpu_ffc.readers.decoding import LEGACY_ENCODING, detect_encoding, numbered_lines
from gpu_ffc.readers.names import recognise
from gpu_ffc.readers.raw import RawTable

_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's #DIV/0! or #N/A in the first column is a broken cell, not a comment.
_COMMENT = re.compile(r'\s*"?(?!#[A-Z/0]+[!?]|#N/A|#{3,}[,;\t])(#+|%+|!+|//|```)')
_EMPTY_OR_RULE = re.compile(r"[\s,;|\"]*|[\s,;|+]*[-=]{3}[-=\s,;|+]*")
_SPACED_TITLE = re.compile(r'"[^"]*"|\S+(?:\s+(?:\[[^\]]*\]|\([^)]*\)))?')
_LINES_SEARCHED, _ROWS_AT_ONCE = 2000, 20_000

Line = tuple[int, str]


@dataclass(frozen=True)
class _Layout:
    titles: list[str]
    header_line: int | None
    delimiter: str
    first_row: int  # line number


def _split(text: str, delimiter: str) -> list[str]:
    text = text.partition(" # ")[0] if '"' not in text else text
    if delimiter == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return text.split(delimiter)
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))


def _trimmed(cells: list[str], width: int = 0) -> list[str]:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    return cells


def _is_row(text: str) -> bool:
    return not (_COMMENT.match(text) or _EMPTY_OR_RULE.fullmatch(text))


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(to_number(cell) is not None for cell in cells)


def _titles(text: str, names: dict[str, str]) -> tuple[int, list[str]]:
    """The split of a line that shows the most known column names, and how many it shows."""
    if comment := _COMMENT.match(text):
        text = '"' * ('"' in comment[0]) + re.sub(
            r"(?i)^\s*col(umn)?s?\s*:", "", text[comment.end() :]
        )
    splits = [
        _trimmed(_split(text, delimiter)) for delimiter in _DELIMITERS[:-1] if delimiter in text
    ]
    splits.append([title.strip('"') for title in _SPACED_TITLE.findall(text)])
    scored = [
        (sum(recognise(t, names)[0] is not None for t in titles), [t.strip() for t in titles])
        for titles in splits
    ]
    return max(scored, key=lambda pair: pair[0])


def _best_split(text: str, width: int | None) -> tuple[str, list[str]]:
    """The delimiter that gives a row the expected width and the most numbers."""
    splits = [
        (d, _trimmed(_split(text, d), width or 0)) for d in _DELIMITERS if d in text or d == " "
    ]

    def merit(split: tuple[str, list[str]]) -> tuple[bool, bool, int]:
        numbers = _count_numbers(split[1])
        return (
            len(split[1]) == width,
            numbers == len(split[1]) > 1,
            numbers if width else min(numbers, 2),
        )

    return max(splits, key=merit)


def _all_numbers(text: str) -> int:
    """The width of a row that holds nothing but numbers; else 0."""
    cells = _best_split(text, None)[1]
    return len(cells) if _is_row(text) and _count_numbers(cells) == len(cells) > 1 else 0


def _find_layout(path: Path, head: list[Line], names: dict[str, str]) -> _Layout:
    header: tuple[int, list[str]] | None = None
    merit, numeric_above, last_words = 0, None, None
    for number, text in head:
        cells = _best_split(text, len(header[1]) if header else None)[1]
        numbers = _count_numbers(cells)
        if (
            header
            and _is_row(text)
            and numbers
            and (numbers >= len(cells) / 2 or len(cells) == len(header[1]))
        ):
            if numeric_above and numeric_above[1] == len(header[1]):
                raise InputError(
                    f"{path}, line {numeric_above[0]}: numbers above the header on line {header[0]}"
                )
            return _Layout(header[1], header[0], _best_split(text, len(header[1]))[0], number)
        known, titles = _titles(text, names)
        # A header is mostly names; a sentence that mentions some is not.
        if (
            known >= 2
            and (known >= merit or known == len(titles))
            and (known > len(titles) / 2 or not header or known > merit)
        ):
            header, merit = (number, titles), known
        elif (
            header and _is_row(text) and len(cells) == len(header[1])
        ):  # a row of units, or a broken row
            return _Layout(header[1], header[0], _best_split(text, len(header[1]))[0], number)
        elif not numeric_above and (width := _all_numbers(text)):
            numeric_above = (number, width)
        elif not numeric_above and not _EMPTY_OR_RULE.fullmatch(text):
            last_words = (number, text, known, titles)
    if header or not numeric_above:
        raise InputError(
            f"{path}{f', line {header[0]}' if header else ''}: no rows of numbers were found"
        )

    first_row, width = numeric_above
    delimiter = _best_split(dict(head)[first_row], None)[0]
    if last_words:
        number, text, known, titles = last_words
        if len(titles) == width and (known or not _COMMENT.match(text)):
            return _Layout(titles, number, delimiter, first_row)
    return _Layout([""] * width, None, delimiter, first_row)


def _rows(path: Path, lines: Iterable[Line], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    width = len(layout.titles)
    for number, text in lines:
        if number >= layout.first_row and _is_row(text):
            cells = _trimmed(_split(text, layout.delimiter), width)
            if len(cells) != width:
                expected = (
                    f"the header on line {layout.header_line}"
                    if layout.header_line
                    else "the first row"
                )
                cause = "; is a cell empty?" if len(cells) < width else ""
                raise InputError(
                    f"{path}, line {number}: {len(cells)} cells, but {expected} has {width}{cause}"
                )
            yield number, cells


def read_text(path: Path, names: dict[str, str]) -> RawTable:
    """`names` maps the spellings of known columns, by which the header is found."""
    encoding = detect_encoding(path)
    lines = numbered_lines(path, encoding)
    head = list(islice(lines, _LINES_SEARCHED))
    layout = _find_layout(path, head, names)

    converter, rows = NumberColumns(), _rows(path, chain(head, lines), layout)
    parts: list[list[Array]] = [[] for _ in layout.titles]
    line_parts, complaints = [], dict[int, str]()
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        numbers, cell_rows = zip(*chunk, strict=True)
        line_parts.append(np.array(numbers))
        for column, cells in enumerate(zip(*cell_rows, strict=True)):
            values = converter.convert(cells, numbers)
            if isinstance(values, int):
                cell, title = cells[values].strip(), layout.titles[column] or f"column {column + 1}"
                cause = f"is {cell[:40]!r}, not a number" if cell else "has an empty cell"
                complaints.setdefault(column, f"{path}, line {numbers[values]}: {title} {cause}")
                values = np.array([cell.strip() for cell in cells])
            parts[column].append(values)
    if ambiguity := converter.ambiguity():
        raise InputError(f"{path}, line {ambiguity[0]}: {ambiguity[1]}")
    columns = [
        (title, np.concatenate(part)) for title, part in zip(layout.titles, parts, strict=True)
    ]
    if encoding == LEGACY_ENCODING and not all(
        "".join(columns[i][1]).isascii() for i in complaints
    ):
        message = f"{path} is not UTF-8; its text cells are read as {encoding}"
        warnings.warn(message, ResultWarning, stacklevel=2)
    return RawTable(
        str(path), columns, np.concatenate(line_parts), layout.header_line, complaints=complaints
    )
