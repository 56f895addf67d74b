"""The editor of the class table."""

from __future__ import annotations

import html
from typing import Any, Callable

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ..core.child import Problem
from ..core.inputs import ClassRows
from ..gis.session import Session
from .fields import Field, browse, button, in_words, row, stacked, text_label

# The title and the tip of each column of a class table.
_COLUMNS = {
    "class": ("Class", "A class of the scheme, or of your fragility model."),
    "proportion": ("Share", "Its share of the buildings before any survey: fractions or per cent."),
    "rural_proportion": ("Rural", "Its share of the buildings in rural cells."),
    "residents": ("People", "The residents of one building."),
    "cost": ("Cost", "The replacement cost of one building."),
}
_USUAL_COLUMNS = ["class", "proportion", "residents", "cost"]
_OTHER_TIP = "For one building. The report says which columns a run used."
_NAME_LETTERS, _SHARE_LETTERS = 16, 8
_VISIBLE_ROWS = 6


class ClassTable(Field):
    """Stands for its file, or for the country's homes, until a cell is edited.

    The file itself is never changed.
    """

    taken_over = pyqtSignal(dict)  # by an edit; with the job's keys, if it was the country's homes
    replaced = pyqtSignal()  # by a file that the user chose
    scheme_found = pyqtSignal(str)  # of that file's classes; "" for none that is built in

    def __init__(
        self, session: Session, scheme: Callable[[], Any], is_the_country_s: Callable[[], bool]
    ) -> None:
        self.table, self.note = QTableWidget(), text_label()
        buttons = row(
            button("Load…", "Read a CSV file or a workbook", self._browse),
            button("Add", "Add a row", lambda: self._append([""])),
            button("Remove", "Remove the selected rows", self._remove),
            button("From scheme", "Add a row for each class of the scheme", self._add_scheme),
        )
        super().__init__(stacked(self.note, self.table, buttons))
        self._session, self._scheme = session, scheme
        self._is_the_country_s = is_the_country_s
        self.source: Any = None
        self._homes: dict[str, Any] | None = None  # the answer that shows, until it is edited
        self._origin = ""  # of edited rows
        self._plain_names: dict[str, str] = {}
        self._is_new_file = False
        down = self.table.verticalHeader()
        down.setMinimumSectionSize(self.fontMetrics().height())
        down.setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.table.setWordWrap(False)
        self.table.setFixedHeight(down.defaultSectionSize() * (_VISIBLE_ROWS + 1) + 8)
        self.table.itemChanged.connect(lambda: self._edited())
        self.show_value(None)

    def show_value(self, value: Any) -> None:
        self.source = value
        self.clear("Load a table, or add the classes that your city has.")
        self.read_again()
        self.changed.emit()

    def clear(self, note: object) -> None:
        self._session.forget(self)
        self._homes, self._origin, self._plain_names, self._is_new_file = None, "", {}, False
        self._start(_USUAL_COLUMNS)
        self._tell(note)

    def load_file(self, path: str) -> None:
        """Take a file of the user's in place of the present table."""
        self.replaced.emit()
        self.show_value(path)
        self._is_new_file = True

    def show_homes(self, reply: dict[str, Any]) -> None:
        """Show the assistant's `country_homes`."""
        self._show(homes := reply["answer"])
        self._homes, self._origin = homes, f"the typical homes of {homes['country']}"
        note = f"The typical homes of {homes['country']}, in per cent and USD. They are a rough "
        note += "guess: edit any cell."
        if homes["spans_countries"]:
            note += " People in the neighbouring countries get their own homes, until you do."
        self._tell(note)

    def keep_homes(self) -> None:
        """Make any country's homes that show the user's own table."""
        if self._homes is None:
            self.show_value(self.source)
        else:
            self._edited()

    def read_again(self) -> None:
        """Show the file as it is now."""
        if self.source is not None:
            self._session.ask(self, "class_table", self._fill, self._tell, source=self.source)

    def class_names(self) -> dict[str, str]:
        """Return the classes, each with its name in plain words."""
        return {name: self._plain_names.get(name, name) for name, *_ in self._rows() if name}

    def value(self) -> Any:
        if self.source is not None or self._is_the_country_s():
            return self.source
        if not any(map(any, rows := self._rows())):
            raise Problem("The class table is empty. Load or fill it under Exposure.")
        return ClassRows(self._columns, rows)

    def state(self) -> Any:
        if self.source is not None or self._homes is not None or not self.table.rowCount():
            return self.source
        table = {"columns": self._columns, "rows": self._rows(), "plain_names": self._plain_names}
        return {**table, "origin": self._origin}

    def restore(self, state: Any) -> None:
        is_edited = isinstance(state, dict) and "rows" in state
        self.show_value(None if is_edited else state)
        if is_edited:
            self._show(state)
            self._origin = state["origin"]
            self._edited()

    def _start(self, columns: list[str]) -> None:
        """Empty the table, and give it these columns."""
        self._columns = columns
        self.table.setRowCount(0)
        self.table.setColumnCount(len(columns))
        for position, name in enumerate(columns):
            title, tip = _COLUMNS.get(name, (name.replace("_", " ").capitalize(), _OTHER_TIP))
            is_urban = name == "proportion" and "rural_proportion" in columns
            header = QTableWidgetItem("Urban" if is_urban else title)
            header.setToolTip(tip)
            self.table.setHorizontalHeaderItem(position, header)
        letter = self.fontMetrics().averageCharWidth()
        across, modes = self.table.horizontalHeader(), QHeaderView.ResizeMode
        across.setSectionResizeMode(modes.ResizeToContents)
        # More columns would leave the names no room, so the table then scrolls.
        is_wide = len(columns) > len(_USUAL_COLUMNS)
        # Names differ at their ends, but a number must keep its start.
        elision = Qt.TextElideMode
        self.table.setTextElideMode(elision.ElideRight if is_wide else elision.ElideMiddle)
        across.setSectionResizeMode(0, modes.Interactive if is_wide else modes.Stretch)
        if is_wide:
            across.resizeSection(0, letter * _NAME_LETTERS)
        for position, name in enumerate(columns):
            if is_wide and name.endswith("proportion"):  # only the least shares are longer
                across.setSectionResizeMode(position, modes.Interactive)
                across.resizeSection(position, letter * _SHARE_LETTERS)

    def _rows(self) -> list[list[str]]:
        return [
            [self.table.item(line, column).text().strip() for column in range(len(self._columns))]
            for line in range(self.table.rowCount())
        ]

    def _show(self, table: dict[str, Any]) -> None:
        self._plain_names = table["plain_names"]
        self._start(table["columns"])
        self._insert(table["rows"])

    def _fill(self, reply: dict[str, Any]) -> None:
        self._show(reply["answer"])
        self._origin = in_words(self.source)
        self._tell(" ".join([f"From {self._origin}.", *reply["warnings"]]))
        if self._is_new_file:
            self._is_new_file = False
            self.scheme_found.emit(reply["answer"]["scheme"] or "")

    def _tell(self, message: object) -> None:
        self.note.setText(str(message))

    def _insert(self, rows: list[list[str]]) -> None:
        self.table.blockSignals(True)
        for cells in rows:
            self.table.insertRow(line := self.table.rowCount())
            for column in range(len(self._columns)):
                item = QTableWidgetItem(cells[column] if column < len(cells) else "")
                if column:
                    item.setTextAlignment(
                        Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                    )
                else:
                    item.setToolTip(html.escape(self._plain_names.get(item.text(), "")))
                self.table.setItem(line, column, item)
        self.table.blockSignals(False)

    def _append(self, names: list[str]) -> None:
        listed = {cells[0] for cells in self._rows()} - {""}
        self._insert([[name] for name in names if name not in listed])
        self.table.scrollToBottom()
        self._edited()

    def _remove(self) -> None:
        for line in sorted({each.row() for each in self.table.selectedIndexes()}, reverse=True):
            self.table.removeRow(line)
            self._edited()

    def _add_scheme(self) -> None:
        if (scheme := self._scheme()) is None:
            self._tell("Choose a scheme first.")
            return
        self._session.ask(
            self, "scheme_classes", lambda r: self._append(r["answer"]), scheme=scheme
        )

    def _browse(self) -> None:
        if path := browse(self, "Class tables", "*.csv *.txt *.tsv *.xlsx"):
            self.load_file(path)

    def _edited(self) -> None:
        homes, self._homes, self.source = self._homes, None, None
        self._session.forget(self)
        origin = f"Your copy of {self._origin}" if self._origin else "Your own table"
        self._tell(f"{origin}. It is kept with each run and saved job.")
        self.taken_over.emit(homes["keys"] if homes else {})
        self.changed.emit()
