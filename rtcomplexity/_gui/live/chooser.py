"""What the window shows before detection starts: waiting, and choosing a stream or a pair."""

from collections.abc import Callable, Sequence

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from rtcomplexity._core.positions import nearest
from rtcomplexity._gui import theme
from rtcomplexity._gui.dialogs import push_button
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live.messages import ChoosePair, ChooseStream, NeedPair, Status, Streams

_UID = Qt.ItemDataRole.UserRole
_HOW_TO_CONNECT = (
    "Start the amplifier's LSL program. If it runs on another computer, check that both share a "
    "network and that no firewall blocks LSL."
)


class Chooser(QWidget):
    def __init__(self, run: WatchedRun, name_electrodes: Callable[[], None]) -> None:
        super().__init__()
        self._send = run.send
        self._descriptions: dict[str, str] | None = None
        self.title = theme.Label("Starting…", 24)
        self._advice = theme.Label("", 14, theme.MUTED, wrap=True)
        self.streams = QListWidget()
        self.streams.setSpacing(4)
        self.streams.setFixedHeight(220)
        self.streams.setWordWrap(True)
        self.streams.itemActivated.connect(self._choose)
        self.button = QPushButton()
        self.button.clicked.connect(self._choose)

        self.naming = push_button("Name the electrodes…", name_electrodes)
        self.pair_fields = PairFields()
        self.pair_fields.checked.connect(self.button.setEnabled)
        column = QWidget()
        column.setFixedWidth(760)
        layout = QVBoxLayout(column)
        layout.setSpacing(14)
        for widget in (self.title, self._advice, self.streams, self.pair_fields):
            layout.addWidget(widget)
        buttons = QHBoxLayout()
        buttons.addWidget(self.naming)
        buttons.addStretch()
        buttons.addWidget(self.button)
        layout.addLayout(buttons)
        QVBoxLayout(self).addWidget(column, alignment=theme.CENTRE)
        for widget in (self.streams, self.pair_fields, self.naming, self.button):
            widget.hide()
        run.status_changed.connect(self._wait)

    def offer_streams(self, report: Streams) -> None:
        """Bring the list up to date, and keep the operator's place in it."""
        if report.descriptions == self._descriptions:
            return
        self._descriptions = found = report.descriptions
        current = self.streams.currentItem()
        selected = current.data(_UID) if current else None
        self.streams.clear()
        for uid, description in found.items():
            item = QListWidgetItem(description, self.streams)
            item.setData(_UID, uid)
            if uid == (selected or next(iter(found))):
                self.streams.setCurrentItem(item)
        title = "Choose the EEG stream" if found else "Looking for an EEG stream"
        advice = "This list refreshes itself. " + _HOW_TO_CONNECT * (not found)
        self._ask(title, advice, self.streams, "Connect")
        self.button.setEnabled(bool(found))

    def offer_pair(self, report: NeedPair) -> None:
        self.pair_fields.offer(report.ch_names)
        advice = (
            "This stream lacks the pair of channels that the settings name (C3 and C4 by default). "
            "Name its electrodes, as the models need, or choose the two that lie nearest to the "
            "left and the right motor cortex."
        )
        self._ask("Choose two channels", advice, self.pair_fields, "Start")

    def _wait(self, status: Status) -> None:
        """Say what the run waits for, unless it has a question or brings its own subject."""
        if status.state == "waiting" and self.button.isHidden() and not status.is_demo:
            self.title.setText("Waiting for the EEG stream")
            self._advice.setText(_HOW_TO_CONNECT)

    def _ask(self, title: str, advice: str, shown: QWidget, action: str) -> None:
        self.title.setText(title)
        self._advice.setText(advice)
        for widget in (self.streams, self.pair_fields):
            widget.setVisible(widget is shown)
        self.naming.setVisible(shown is self.pair_fields)
        self.button.setText(action)
        self.button.show()
        shown.setFocus()

    def _choose(self) -> None:
        if not self.pair_fields.isHidden():
            self._send(ChoosePair(self.pair_fields.pair))
        elif item := self.streams.currentItem():
            self._send(ChooseStream(item.data(_UID)))


class PairFields(QWidget):
    """The two channels that stand for the left and the right motor cortex."""

    checked = pyqtSignal(bool)  # whether the two differ

    def __init__(self) -> None:
        super().__init__()
        self.sides = QComboBox(), QComboBox()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for title, side in zip(("Left, for C3", "Right, for C4"), self.sides, strict=True):
            row.addWidget(theme.Label(title))
            row.addWidget(side, 1)
            side.currentIndexChanged.connect(self._check)

    @property
    def pair(self) -> list[str]:
        return [side.currentText() for side in self.sides]

    def offer(self, ch_names: Sequence[str], wanted: Sequence[str] = ("C3", "C4")) -> None:
        """Start from the channels that are `wanted`, or else from those nearest to them."""
        for index, (side, name) in enumerate(zip(self.sides, wanted, strict=False)):
            side.clear()
            side.addItems(ch_names)
            side.setCurrentIndex(index)
            side.setCurrentText(name if name in ch_names else nearest(name, ch_names))

    def _check(self) -> None:
        self.checked.emit(len(set(self.pair) - {""}) == 2)
