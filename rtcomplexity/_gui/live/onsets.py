"""Choosing where true onsets come from, for the tally and for a calibration."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QButtonGroup, QComboBox, QGridLayout, QLineEdit, QRadioButton, QWidget

from rtcomplexity._core.channels import channel_kind
from rtcomplexity._gui.dialogs import FormDialog
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._live import messages

_Kind = TypeVar("_Kind", bound=str)


class OnsetFields(QWidget, Generic[_Kind]):
    """A radio button for each of `titles`. The first two are ``emg`` and ``markers``."""

    changed = pyqtSignal()

    def __init__(self, run: WatchedRun, titles: dict[_Kind, str]) -> None:
        super().__init__()
        assert run.started
        self.choices = {kind: QRadioButton(title) for kind, title in titles.items()}
        self.emg, self.stream, self.labels = QComboBox(), QComboBox(), QLineEdit()
        self.labels.setPlaceholderText("labels, or empty for all")
        names = [name for name in (*run.started.other_ch_names, *run.started.ch_names) if name]
        self.muscles = [name for name in names if channel_kind(name) == "emg"]
        others = [name for name in names if name not in run.started.pair]
        self.emg.addItems(dict.fromkeys(self.muscles + others))
        self.emg.setCurrentIndex(0 if self.muscles else -1)
        grid, group = QGridLayout(self), QButtonGroup(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for row, choice in enumerate(self.choices.values()):
            group.addButton(choice)
            grid.addWidget(choice, row, 0)
            grid.setRowMinimumHeight(row, 24)
        for box, row in ((self.emg, 0), (self.stream, 1)):
            box.setMinimumContentsLength(18)  # so that a long name cannot widen the dialog
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.currentIndexChanged.connect(self._announce)
            grid.addWidget(box, row, 1)
        grid.addWidget(self.labels, 1, 2)
        list(self.choices.values())[-1].setChecked(True)
        group.buttonClicked.connect(self._announce)
        run.status_changed.connect(self._offer_streams)
        if run.status:
            self._offer_streams(run.status)

    @property
    def kind(self) -> _Kind:
        return next(kind for kind, choice in self.choices.items() if choice.isChecked())

    @property
    def truth(self) -> messages.ChooseTruth:
        if self.kind == "emg":
            return messages.ChooseTruth(emg=self.emg.currentText())
        if self.kind == "markers":
            labels = list(filter(None, map(str.strip, self.labels.text().split(","))))
            return messages.ChooseTruth(stream=self.stream.currentText(), labels=labels)
        return messages.ChooseTruth()

    @property
    def problem(self) -> str:
        lacking = {"emg": "Choose the EMG channel.", "markers": "No marker stream is in sight."}
        return "" if self.truth.emg or self.truth.stream else lacking.get(self.kind, "")

    def choose(self, kind: _Kind, source: str = "", labels: Iterable[str] = ()) -> None:
        self.choices[kind].setChecked(True)
        (self.emg if kind == "emg" else self.stream).setCurrentText(source)
        self.labels.setText(", ".join(labels))
        self._announce()

    def _announce(self) -> None:
        self.emg.setEnabled(self.kind == "emg")
        for widget in (self.stream, self.labels):
            widget.setEnabled(self.kind == "markers")
        self.changed.emit()

    def _offer_streams(self, status: messages.Status) -> None:
        box = self.stream
        if status.marker_streams != [box.itemText(index) for index in range(box.count())]:
            chosen = box.currentText()
            box.clear()
            box.addItems(status.marker_streams)
            box.setCurrentText(chosen)


_ADVICE = "Hits, misses and false markers are counted against the true onsets of movement."
_TITLES = {"emg": "Bursts of EMG", "markers": "A marker stream", "none": "No tally"}


class TruthDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        super().__init__(parent, "True onsets", _ADVICE, "Start the tally afresh")
        self._run = run
        self.fields = OnsetFields(run, _TITLES)
        self.form.addRow(self.fields)
        self.fields.changed.connect(self._check)
        if run.status and run.status.truth_stream:
            self.fields.choose("markers", run.status.truth_stream)
        else:
            self.fields.choose("emg", run.status.emg if run.status else "")

    def confirm(self) -> None:
        self._run.send(self.fields.truth)
        self.accept()

    def _check(self) -> None:
        self.problem.setText(self.fields.problem)
        self.ok.setEnabled(not self.fields.problem)
