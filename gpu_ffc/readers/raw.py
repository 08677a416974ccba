"""What a file holds, before any column has a meaning."""

from dataclasses import dataclass, field

from gpu_ffc.arrays import Array
from gpu_ffc.errors import InputError
from gpu_ffc.readers.names import is_titled, split_unit


@dataclass
class RawColumn:
    title: str  # as written; empty with no header
    values: Array  # numbers, or else text
    unit_below: str = ""  # from a row of units
    complaint: str = ""  # why it is not numbers
    left_out: bool = False  # at the user's wish

    @property
    def unit(self) -> str:
        return self.unit_below or split_unit(self.title)[1]


@dataclass
class RawTable:
    source: str  # names the file, and the spectrum within it if there are several
    columns: list[RawColumn]
    lines: Array | None = None  # line number of each row, in a text file
    header_line: int | None = None
    label: str = ""  # tells the spectra of one file apart
    one_of_many: bool = False  # a row of 2-D arrays
    notes: list[str] = field(default_factory=list)  # what was assumed in reading it

    def locate(self, row: int | None) -> str:
        if row is None:
            return f"{self.source}, line {self.header_line}" if self.header_line else self.source
        return (
            f"{self.source}, row {row}"
            if self.lines is None
            else f"{self.source}, line {self.lines[row]}"
        )

    def find(self, option: str, wanted: str) -> RawColumn:
        """The column that an option names, by its title or by its number from 1."""
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        found = [column for column in self.columns if column.title == wanted]
        found = found or [column for column in self.columns if is_titled(column.title, wanted)]
        if len(found) == 1:
            return found[0]
        titles = ", ".join(column.title for column in self.columns if column.title)
        raise InputError(
            f"{self.locate(None)}: `{option}` names {wanted!r}, which "
            f"{'fits several' if found else 'is none'} of the {len(self.columns)} columns"
            + (f": {titles[:300]}" if titles else "")
        )
