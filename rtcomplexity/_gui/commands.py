"""A window's commands. Each lives in a menu, and the few in constant use have a button too."""

from collections.abc import Callable
from typing import NamedTuple

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QGridLayout, QMainWindow, QMenu, QToolBar, QToolButton

from rtcomplexity._gui import theme
from rtcomplexity._gui.dialogs import passing_dialog

_SHORTCUTS_A_COLUMN = 18


class Command(NamedTuple):
    title: str
    run: Callable[[], object]
    keys: str = ""  # alternatives are separated by spaces


class Commands:
    """The menus and the toolbar of a window. `actions` has every command by its first title."""

    def __init__(self, window: QMainWindow, menus: tuple[str, ...]) -> None:
        self.actions: dict[str, QAction] = {}
        self.menus = {title: QMenu(f"&{title}", window) for title in menus}
        self.toolbar = QToolBar()
        self._window = window
        menu_bar = window.menuBar()
        assert menu_bar
        for menu in self.menus.values():
            menu_bar.addMenu(menu)

    def add(self, menu: str | None, command: Command, *, checkable: bool = False) -> QAction:
        """Without a menu, the command has only its keys."""
        action = QAction(command.title, self._window)
        action.setCheckable(checkable)
        action.setAutoRepeat(not checkable)
        action.setShortcuts([QKeySequence(key) for key in command.keys.split()])
        if command.keys:
            action.setToolTip(f"{command.title.rstrip('…')} ({_keys_of(action)})")
        action.triggered.connect(lambda _checked: command.run())  # type: ignore[arg-type]
        self._window.addAction(action)
        if menu:
            self.menus[menu].addAction(action)
        self.actions[command.title] = action
        return action

    def add_rule(self, menu: str) -> None:
        self.menus[menu].addSeparator()

    def add_button(self, action: QAction, text: str) -> None:
        action.setIconText(text)
        self.toolbar.addAction(action)

    def add_stepper(
        self, title: str, less: Command, more: Command, widest: str = ""
    ) -> theme.Label:
        """Add − and + buttons, and return the label between them, which has room for `widest`."""
        self.toolbar.addWidget(theme.Label(f"  {title} ", colour=theme.MUTED))
        value = theme.Label()
        value.setAlignment(theme.CENTRE)
        value.setFixedWidth(value.fontMetrics().horizontalAdvance(widest))
        self.add_button(self.add(None, less), "−")
        self.toolbar.addWidget(value)
        self.add_button(self.add(None, more), "+")
        return value

    def show_shortcuts(self) -> None:
        dialog = passing_dialog(self._window, "Keys")
        grid = QGridLayout(dialog)
        grid.setHorizontalSpacing(24)
        keyed = [(title, _keys_of(action)) for title, action in self.actions.items()]
        for index, (title, keys) in enumerate(entry for entry in keyed if entry[1]):
            column, row = divmod(index, _SHORTCUTS_A_COLUMN)
            grid.addWidget(theme.Label(keys, colour=theme.SKY), row, 2 * column)
            grid.addWidget(theme.Label(title.rstrip("…")), row, 2 * column + 1)
        dialog.show()


def button_for(action: QAction, text: str) -> QToolButton:
    """Make a button for a command, to stand outside the toolbar."""
    action.setIconText(text)
    button = QToolButton()
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the space bar must not press it
    button.setDefaultAction(action)
    return button


def _keys_of(action: QAction) -> str:
    return action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
