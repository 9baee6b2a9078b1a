"""Colours and type. The hues are Okabe and Ito's, and no meaning rests on hue alone."""

import sys

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QFont, QPalette
from PyQt5.QtWidgets import QApplication, QLabel

BACKGROUND, PANEL, RULE = "#14171c", "#1e232b", "#39414d"
STAGE = "#000000"
TEXT, MUTED, FAINT = "#e8ebef", "#9ba5b3", "#737e8f"
ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
BLUE, VERMILION, PURPLE = "#0072b2", "#d55e00", "#cc79a7"
DETECTION, INCOMING, FLAGGED, THRESHOLD = ORANGE, SKY, PURPLE, YELLOW
ARMED, HEALTHY = "#d7263d", "#17574a"

LEFT = Qt.Alignment(Qt.AlignmentFlag.AlignLeft) | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.Alignment(Qt.AlignmentFlag.AlignRight) | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter

_STYLE = f"""
QToolBar {{ border: none; padding: 3px; spacing: 2px; }}
QToolBar::separator {{ background: {RULE}; width: 1px; margin: 4px 6px; }}
QToolButton {{ padding: 4px 6px; border: 1px solid {RULE}; border-radius: 4px; }}
QToolButton:disabled {{ color: {FAINT}; }}
QToolButton:hover {{ background: {RULE}; }}
QToolButton:checked {{ background: {BLUE}; }}
QMenuBar {{ background: {PANEL}; }}
QMenu {{ background: {PANEL}; border: 1px solid {RULE}; }}
QMenu::separator {{ background: {RULE}; height: 1px; margin: 4px 8px; }}
QMenu::item:selected {{ background: {BLUE}; }}
QHeaderView::section {{ background: {BACKGROUND}; color: {MUTED}; border: none; padding: 3px; }}
QTabBar::tab {{ color: {MUTED}; border: none; padding: 4px 2px; margin-right: 24px; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom: 2px solid {SKY}; }}
QStatusBar {{ background: {PANEL}; }}
QStatusBar::item {{ border: none; }}
QComboBox {{ background: {PANEL}; padding: 3px 6px; }}
QRadioButton::indicator {{ width: 12px; height: 12px; border-radius: 8px; }}
QCheckBox::indicator, QListView::indicator {{ width: 12px; height: 12px; border-radius: 2px; }}
QRadioButton::indicator, QCheckBox::indicator, QListView::indicator {{ border: 2px solid {MUTED}; }}
QCheckBox::indicator:checked, QListView::indicator:checked
    {{ background: {SKY}; border-color: {TEXT}; }}
QRadioButton::indicator:checked {{ background: {SKY}; border-color: {TEXT}; }}
QProgressBar {{ background: {PANEL}; border: none; }}
QProgressBar::chunk {{ background: {BLUE}; }}
QPushButton {{ padding: 6px 16px; }}
QToolTip {{ color: {TEXT}; background: {PANEL}; border: 1px solid {RULE}; }}
"""


def start_application() -> QApplication:
    """Return the application. Keep a reference to it for as long as a window is open."""
    application = QApplication.instance()
    if not isinstance(application, QApplication):
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        if sys.platform == "win32":  # rounding 150 % up would push the window off a laptop's screen
            QApplication.setHighDpiScaleFactorRoundingPolicy(
                Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
            )
        application = QApplication(["rtcomplexity"])
    # Every platform gets the same dark look, which suits a dim recording room.
    application.setStyle("Fusion")
    application.setPalette(_palette())
    application.setFont(font(13))
    application.setStyleSheet(_STYLE)
    return application


def _palette() -> QPalette:
    palette, role = QPalette(QColor(RULE), QColor(BACKGROUND)), QPalette.ColorRole
    palette.setColor(role.Base, QColor(PANEL))
    palette.setColor(role.Highlight, QColor(BLUE))
    palette.setColor(role.PlaceholderText, QColor(FAINT))
    for text in (role.WindowText, role.Text, role.ButtonText, role.HighlightedText):
        palette.setColor(text, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, text, QColor(FAINT))
    return palette


def font(pixels: int, *, bold: bool = False) -> QFont:
    result = QFont()
    result.setPixelSize(pixels)
    result.setBold(bold)
    return result


def translucent(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


class Label(QLabel):
    """A label that never takes a stream's or a channel's name for markup."""

    def __init__(
        self, text: str = "", size: int = 13, colour: str = TEXT, *, wrap: bool = False
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setFont(font(size))
        self.setWordWrap(wrap)
        self._colour = ""
        self._set_colour(colour)

    def say(self, text: str, colour: str = "") -> None:
        """Show a text, or take up no room if there is none."""
        self.write(text, colour or self._colour)
        self.setHidden(not text)

    def write(self, text: str, colour: str) -> None:
        self.setText(text)
        self._set_colour(colour)

    def _set_colour(self, colour: str) -> None:
        if colour != self._colour:
            self._colour = colour
            self.setStyleSheet(f"QLabel {{ color: {colour}; }}")
