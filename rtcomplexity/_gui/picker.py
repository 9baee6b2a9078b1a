"""Choosing whose visit it is, before a study's run starts. `link` runs it as a process."""

import json
import sys
from collections.abc import Sequence

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog, QHBoxLayout, QTreeWidget, QTreeWidgetItem, QVBoxLayout

from rtcomplexity._gui import theme
from rtcomplexity._gui.dialogs import push_button


class Picker(QDialog):
    """A row is a code, the next visit and a note. One with no visit is finished.

    Nobody is chosen at first, so that Enter alone cannot begin the wrong person's visit.
    """

    def __init__(self, title: str, rows: Sequence[Sequence[str]]) -> None:
        super().__init__()
        self.setWindowTitle("rtcomplexity")
        self.resize(720, 600)
        self.table = QTreeWidget()
        self.table.setFont(theme.font(16))
        self.table.setStyleSheet("QTreeView::item { padding: 5px 12px; }")
        self.table.setHeaderLabels(["Participant", "Next", ""])
        self.table.setRootIsDecorated(False)
        for code, visit, note in rows:
            QTreeWidgetItem(self.table, [code, visit or "Finished", note]).setDisabled(not visit)
        for column in range(2):
            self.table.resizeColumnToContents(column)
        self.begin = push_button("Begin", self.accept)
        self.begin.setDefault(True)
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        buttons.addStretch()
        buttons.addWidget(push_button("Cancel", self.reject))
        buttons.addWidget(self.begin)
        layout.setContentsMargins(20, 14, 20, 14)
        layout.setSpacing(10)
        layout.addWidget(theme.Label(title, colour=theme.MUTED, wrap=True))
        layout.addWidget(theme.Label("Who is in the cap?", 24))
        layout.addWidget(self.table)
        layout.addLayout(buttons)
        self.table.itemSelectionChanged.connect(self._name_choice)
        self.table.itemDoubleClicked.connect(self.begin.click)
        self.table.setFocus(Qt.FocusReason.OtherFocusReason)
        self._name_choice()

    @property
    def code(self) -> str | None:
        return next((item.text(0) for item in self.table.selectedItems()), None)

    def _name_choice(self) -> None:
        self.begin.setEnabled(bool(self.code))
        self.begin.setText(f"Begin with {self.code}".replace("&", "&&") if self.code else "Begin")


def main() -> None:
    """Read the title and the rows as JSON, and print the code, or null."""
    title, rows = json.load(sys.stdin)
    application = theme.start_application()
    picker = Picker(title, rows)
    picker.show()
    application.exec()
    print(json.dumps(picker.code if picker.result() else None))


if __name__ == "__main__":
    main()
