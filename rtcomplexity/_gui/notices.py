"""Telling an operator who has no terminal in sight: news, warnings and internal errors."""

import sys
import time
import traceback
from collections.abc import Callable
from types import TracebackType

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QHBoxLayout,
    QPlainTextEdit,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from rtcomplexity._gui import theme, wording

_WARNING_SECONDS = 30.0  # time enough to look up from the participant and read it


class Notices(QWidget):
    """The newest message, and the list of them all. Plain news does not push a warning aside."""

    def __init__(self) -> None:
        super().__init__()
        self.line = theme.Label(size=12)
        self.line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.log = QPlainTextEdit(self)
        self.log.setWindowFlag(Qt.WindowType.Dialog)
        self.log.setWindowTitle("Messages")
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(1000)
        self.log.resize(760, 320)
        self._button = QToolButton()
        self._button.setText("Messages")
        self._button.setFont(theme.font(11))
        self._button.setStyleSheet("padding: 1px 6px;")
        self._button.clicked.connect(self.log.show)
        self._n_warnings, self._held_until = 0, 0.0
        self._warned_of = self._news = ""
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 2)
        layout.addWidget(self.line, 1)
        layout.addWidget(self._button)

    def warn(self, text: str, about: str = "") -> None:
        """Show a warning until there is something newer, or what it is `about` is withdrawn."""
        self._n_warnings += 1
        self._button.setText(f"Messages ({wording.counted(self._n_warnings, 'warning')})")
        self._held_until = time.monotonic() + _WARNING_SECONDS
        self._show(self._logged(f"▲ {text}"), theme.YELLOW)
        self._warned_of, self._news = about, ""

    def withdraw(self, about: str) -> None:
        """Take a warning off the line, since its cause is mended. It stays in the list."""
        if about == self._warned_of:
            self._held_until = 0.0
            self._show(self._news, theme.MUTED)

    def inform(self, text: str) -> None:
        self._news = self._logged(text)
        if time.monotonic() > self._held_until:
            self._show(self._news, theme.MUTED)

    def confirm(self, text: str) -> None:
        """Answer something that the operator has just done."""
        self._show(self._logged(text), theme.TEXT)

    def _logged(self, text: str) -> str:
        entry = f"{time.strftime('%H:%M:%S')}  {text}"
        self.log.appendPlainText(entry)
        return entry

    def _show(self, entry: str, colour: str) -> None:
        self._warned_of = ""
        self.line.write(entry.replace("\n", " "), colour)
        self.line.setToolTip(wording.tooltip(entry))


def report_exceptions(show: Callable[[str], object]) -> None:
    """Show each distinct exception from a slot once. Left alone, PyQt would abort the process."""
    seen: set[str] = set()

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if (place := "".join(traceback.format_tb(trace))) not in seen:
            seen.add(place)
            traceback.print_exception(error)
            show(f"The window met an internal error: {kind.__name__}: {error}")

    sys.excepthook = hook
