"""What a file holds, before any column has a meaning."""

from dataclasses import dataclass, field

from gpu_ffc.arrays import Array


@dataclass
class RawTable:
    source: str  # names the file, and the spectrum within it if there are several
    columns: list[tuple[str, Array]]  # title as written, and numbers or else text
    lines: Array | None = None  # line number of each row, in a text file
    header_line: int | None = None
    label: str = ""  # tells the spectra of one file apart
    complaints: dict[int, str] = field(default_factory=dict)  # why a column is not numbers

    def locate(self, row: int | None) -> str:
        if row is None:
            return f"{self.source}, line {self.header_line}" if self.header_line else self.source
        return (
            f"{self.source}, row {row}"
            if self.lines is None
            else f"{self.source}, line {self.lines[row]}"
        )
