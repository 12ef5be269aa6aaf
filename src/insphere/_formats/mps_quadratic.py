"""The sections of an MPS file that hold the objective's Q."""

from array import array

import numpy as np
import scipy.sparse as sp

from insphere._formats.draft import Draft
from insphere._formats.messages import Fault, quadratic_row, quoted
from insphere._formats.mps_fields import misshapen, unknown_row
from insphere._formats.numerals import exact, parse_coefficient
from insphere._formats.quadratic import QuadraticEntries
from insphere._model.quadratic import ROUNDING_OF_Q

QUADRATIC_HEADERS = ("QUADOBJ", "QMATRIX", "QSECTION")


class QuadraticSection:
    """QMATRIX lists both triangles. In the others, an entry also stands for its mirror image."""

    def __init__(self, draft: Draft, header: str, row_name: str, line: int) -> None:
        if row_name and row_name not in draft.rows:
            raise unknown_row(row_name, line)
        self._draft, self._header, self._row_name, self._line = draft, header, row_name, line
        self._entries, self._lines = QuadraticEntries(), array("q")
        self._first_name = ""

    def entries(self, fields: list[str], line: int) -> None:
        if self._header == "QSECTION" and not self._row_name:
            raise Fault(self._line, "QSECTION must be followed by the objective's name")
        self._first_name = fields[0] or self._first_name  # a blank name repeats the one above
        if len(fields) not in (3, 5) or not all((self._first_name, *fields[1:])):
            raise misshapen(fields, line, "a column, then one or two columns with a number each")
        first = self._column(self._first_name, line)
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            self._entries.add(first, self._column(name, line), parse_coefficient(text, line))
            self._lines.append(line)

    def finish(self) -> None:
        """Call it once the objective is chosen. An empty section is harmless."""
        draft = self._draft
        row = draft.rows.get(self._row_name, draft.objective)
        if not self._lines or row in draft.unused_rows:
            return
        if row != draft.objective:
            raise quadratic_row(self._line, f" ({self._header} of row {quoted(self._row_name)})")
        is_whole, entries = self._header == "QMATRIX", self._entries
        self._doubt_repeats(is_whole)
        if is_whole:
            entries = self._one_triangle()
        draft.quadratic.firsts += entries.firsts
        draft.quadratic.seconds += entries.seconds
        draft.quadratic.values += entries.values

    def _column(self, name: str, line: int) -> int:
        draft = self._draft
        if name not in draft.columns:
            draft.doubts.add(line, "{} is in Q, but not in COLUMNS; the variable is added", name)
        return draft.column(name)

    def _doubt_repeats(self, is_whole: bool) -> None:
        places = np.array([self._entries.firsts, self._entries.seconds], np.int64)
        first, second = places if is_whole else np.sort(places, axis=0)
        repeated = np.ones(len(first), dtype=bool)
        repeated[np.unique(first * len(self._draft.columns) + second, return_index=True)[1]] = False
        if repeated.any():
            at, names = int(repeated.argmax()), list(self._draft.columns)
            self._draft.doubts.add(
                self._lines[at],
                self._header + " has another entry for {} and {}; the entries are added up",
                *(names[column] for column in places[:, at]),
                count=int(repeated.sum()),
            )

    def _one_triangle(self) -> QuadraticEntries:
        """The two must agree but for rounding, or the file may have meant QUADOBJ."""
        listed = self._entries.as_listed(len(self._draft.columns))
        first, second = np.asarray(self._entries.firsts), np.asarray(self._entries.seconds)
        here, there, sizes = listed[first, second], listed[second, first], abs(listed.diagonal())
        allowed = ROUNDING_OF_Q * np.sqrt(sizes[first] * sizes[second])
        if len(wrong := np.flatnonzero(abs(here - there) > allowed)):
            at, names = wrong[0], list(self._draft.columns)
            raise Fault(
                self._lines[at],
                f"QMATRIX must be symmetric, but has {exact(here[at])} for "
                f"{quoted(names[first[at]])} and {quoted(names[second[at]])}, and "
                f"{exact(there[at])} the other way round; for one triangle, write QUADOBJ",
            )
        upper, triangle = sp.triu((listed + listed.T) / 2, format="coo"), QuadraticEntries()
        for entry in zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True):
            triangle.add(*entry)
        return triangle
