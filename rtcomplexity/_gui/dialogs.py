"""Small dialogs. The plots go on behind them, and only a question keeps the mouse from Disarm."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QDialog,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._gui import theme


def passing_dialog(parent: QWidget, title: str) -> QDialog:
    """Make a dialog that is deleted when it closes."""
    dialog = QDialog(parent)
    dialog.setWindowTitle(title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return dialog


def explain(parent: QWidget, headline: str, details: str) -> None:
    box = _message_box(parent, headline, details)
    box.setModal(False)
    box.show()


def ask(
    parent: QWidget, question: str, details: str, action: str, do: Callable[[], object]
) -> None:
    """Call `do` if the operator chooses `action`. Enter and Esc both go back."""
    box = _message_box(parent, question, details)
    go_on, go_back = push_button(action), push_button("Go back")
    box.addButton(go_on, QMessageBox.ButtonRole.DestructiveRole)
    box.addButton(go_back, QMessageBox.ButtonRole.RejectRole)
    box.setDefaultButton(go_back)

    def answered() -> None:
        if box.clickedButton() is go_on:
            do()

    box.finished.connect(answered)
    box.open()


def choose_path(
    parent: QWidget, title: str, start: Path, use: Callable[[Path], None], files: str = ""
) -> None:
    """Ask for a folder, or for an existing file that fits the filter `files`."""
    dialog = QFileDialog(parent, title, str(start), files)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    # The system's own dialog would keep Esc, which must always disarm.
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly, not files)
    modes = QFileDialog.FileMode
    dialog.setFileMode(modes.ExistingFile if files else modes.Directory)
    dialog.fileSelected.connect(lambda path: use(Path(path)))
    dialog.setModal(False)
    dialog.show()


class FormDialog(QDialog):
    """A sentence of advice, a form, a line for what is wrong, and a row of buttons."""

    def __init__(self, parent: QWidget, title: str, advice: str, action: str) -> None:
        for earlier in parent.findChildren(type(self)):
            earlier.close()
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(560)
        self.form = QFormLayout()
        self.form.setHorizontalSpacing(16)
        self.problem = theme.Label(colour=theme.YELLOW, wrap=True)
        self.ok, self.cancel = push_button(action, self.confirm), push_button("Cancel", self.reject)
        self.ok.setDefault(True)
        self.buttons = QHBoxLayout()
        self.buttons.addStretch()
        self.buttons.addWidget(self.cancel)
        self.buttons.addWidget(self.ok)
        layout = QVBoxLayout(self)
        layout.setSpacing(12)
        layout.addWidget(theme.Label(advice, colour=theme.MUTED, wrap=True))
        layout.addLayout(self.form)
        layout.addWidget(self.problem)
        layout.addStretch()
        layout.addLayout(self.buttons)

    def add_row(self, title: str, field: QWidget) -> None:
        self.form.addRow(theme.Label(title), field)
        if self.form.rowCount() == 1:
            field.setFocus()

    def confirm(self) -> None:
        raise NotImplementedError


def push_button(text: str, run: Callable[[], None] | None = None) -> QPushButton:
    """Make a button that Enter presses only if it is made the default."""
    button = QPushButton(text)
    button.setAutoDefault(False)
    if run:
        button.clicked.connect(lambda _checked: run())
    return button


def spin_box(least: float, most: float, step: float, suffix: str, decimals: int) -> QDoubleSpinBox:
    box = QDoubleSpinBox()
    box.setDecimals(decimals)
    box.setRange(least, most)
    box.setSingleStep(step)
    box.setSuffix(suffix)
    box.setFixedWidth(130)
    return box


def toggle_full_screen(widget: QWidget) -> None:
    widget.setWindowState(widget.windowState() ^ Qt.WindowState.WindowFullScreen)


def _message_box(parent: QWidget, headline: str, details: str) -> QMessageBox:
    box = QMessageBox(parent)
    box.setWindowTitle("rtcomplexity")
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(f"{headline}\n\n{details}")
    return box
