"""The COLUMNS section of an MPS file: the matrix, and the markers around integer columns."""

from array import array
from typing import Any

import numpy as np

from insphere._formats.draft import Draft
from insphere._formats.messages import Fault, not_linear, quoted
from insphere._formats.mps_fields import MARKER, misshapen, unknown_row
from insphere._formats.numerals import is_number, parse_coefficient
from insphere._formats.source import Lines
from insphere._model.inputs import LARGEST_NUMBER


class Columns:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._column_name, self._column = "", -1
        self._between_markers = False
        self._entry_lines = array("q")

    def entries(self, fields: list[str], line: int) -> None:
        draft = self._draft
        if self._marker(fields, line):
            return
        if len(fields) not in (3, 5):
            raise misshapen(fields, line, "a column, then one or two rows with a number each")
        if fields[0] != self._column_name or self._column < 0:
            self._begin_column(fields[0], line)
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            if name not in draft.rows:
                raise unknown_row(name, line)
            draft.entry_values.append(parse_coefficient(text, line))
            draft.entry_rows.append(draft.rows[name])
            draft.entry_columns.append(self._column)
            self._entry_lines.append(line)

    def plain_entries(self, lines: Lines) -> Lines:
        """Take the COLUMNS lines that need no thought, and pass on the rest.

        Most of a large file is such lines, and this loop reads them twice as fast as `entries`.
        """
        draft, rows, largest = self._draft, self._draft.rows, LARGEST_NUMBER
        add_row, add_column = draft.entry_rows.append, draft.entry_columns.append
        add_value, add_line = draft.entry_values.append, self._entry_lines.append
        for line, text in lines:
            try:
                words = text.split(None, 5)
                if paired := len(words) == 5:
                    name, row_name, number, other_name, other_number = words
                    other_row, other_value = rows[other_name], float(other_number)
                    plain = abs(other_value) < largest and "_" not in other_number
                else:
                    name, row_name, number = words
                    plain = True
                row, value = rows[row_name], float(number)
            except (KeyError, ValueError):
                plain = False
            if not (plain and abs(value) < largest and "_" not in number and text[0] != "*"):
                yield line, text
                continue
            if name != self._column_name:
                self._begin_column(name, line)
            add_row(row)
            add_column(self._column)
            add_value(value)
            add_line(line)
            if paired:
                add_row(other_row)
                add_column(self._column)
                add_value(other_value)
                add_line(line)

    def matrix(self) -> Any:
        matrix = self._draft.matrix()
        self._doubt_repeated_entries(matrix)
        return matrix

    def _begin_column(self, name: str, line: int) -> None:
        if not name:
            if self._column < 0:
                raise Fault(line, "the first column has no name")
            return
        if name in self._draft.columns:
            self._draft.doubts.add(line, "column {} appears again; its parts are joined", name)
        self._column_name, self._column = name, self._draft.column(name)
        if self._between_markers:
            self._draft.integers.setdefault(self._column, line)

    def _marker(self, fields: list[str], line: int) -> bool:
        words = [field.strip("'\"").upper() for field in fields[-2:]]
        if len(words) < 2 or words[0] != MARKER.strip("'") or is_number(words[1]):
            return False
        if words[1] in ("SOSORG", "SOSEND"):
            raise not_linear(line, "a special ordered set (SOS marker)")
        if words[1] not in ("INTORG", "INTEND"):
            raise Fault(line, f"unknown marker {quoted(words[1])}; expected INTORG or INTEND")
        self._between_markers = words[1] == "INTORG"
        return True

    def _doubt_repeated_entries(self, matrix: Any) -> None:
        draft = self._draft
        if repeats := len(draft.entry_values) - matrix.nnz:
            places = np.ravel_multi_index((draft.entry_rows, draft.entry_columns), matrix.shape)
            repeated = np.ones(len(places), dtype=bool)
            repeated[np.unique(places, return_index=True)[1]] = False
            first = int(np.argmax(repeated))
            draft.doubts.add(
                self._entry_lines[first],
                "column {} has another entry in row {}; the entries are added up",
                list(draft.columns)[draft.entry_columns[first]],
                list(draft.rows)[draft.entry_rows[first]],
                count=repeats,
            )
