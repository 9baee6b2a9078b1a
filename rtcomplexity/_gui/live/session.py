"""The Session menu: recording, whose session it is, notes, other signals, and the true onsets."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Generic, TypeVar

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QButtonGroup,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QRadioButton,
    QWidget,
)

from rtcomplexity._core.channels import channel_kind
from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import FormDialog
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._gui.wording import counted, identity_prefix, split_labels
from rtcomplexity._live import messages
from rtcomplexity._recordings.session.files import fresh_path

_Kind = TypeVar("_Kind", bound=str)


class SessionMenu:
    def __init__(self, window: Window, run: WatchedRun) -> None:
        self._window, self._run = window, run
        commands = window.commands
        identify = Command("Whose session…", lambda: IdentityDialog(window, run).show(), "Ctrl+I")
        self._identify = commands.add("Session", identify)
        self.record = commands.add(
            "Session", Command("Record", self._toggle, "Ctrl+R"), checkable=True
        )
        self.note = commands.add("Session", Command("Add a note…", self._add_note, "Ctrl+N"))
        tally = Command("Tally against true onsets…", lambda: TruthDialog(window, run).show())
        self.tally = commands.add("Session", tally)
        further = Command("Record other signals…", lambda: FurtherDialog(window, run).show())
        self.further = commands.add("Session", further)
        run.reported.connect(self._receive)

    @property
    def folders(self) -> list[str]:
        """The recordings under way, apart from those that a protocol ends by itself."""
        status, state = self._run.status, self._run.last_protocol
        folders = status.recordings if status else []
        return [each for each in folders if not (state and Path(each).is_relative_to(state.folder))]

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.Status():
                state = self._run.protocol
                for action in (self.record, self._identify):  # a study sees to both
                    action.setEnabled(not (state and state.is_study))
                self.record.setChecked(bool(self.folders))
                self.record.setIconText("Recording" if self.folders else "Record")
            case messages.RecordingEnded(folder, ""):
                self._window.notices.confirm(f"Saved the recording in {folder}")
            case messages.RecordingEnded(_, problem):
                self._window.notices.warn(problem)

    def _toggle(self) -> None:
        if folders := self.folders:
            for folder in folders:
                self._run.send(messages.StopRecording(folder))
        elif self.record.isChecked():
            path = fresh_path(self._window.folder, f"{identity_prefix(*self._run.identity)}session")
            self._run.send(messages.StartRecording(str(path), ["all"]))
            self._window.notices.confirm(f"Recording to {path}")

    def _add_note(self) -> None:
        if self._run.status and self._run.status.recordings:
            NoteDialog(self._window, self._run).show()
        else:
            self._window.notices.confirm("A note needs a recording to go in. Press Record first.")


class IdentityDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        advice = (
            "These are saved with the recordings under way and those to come, and name the files "
            "of a BIDS export. Use a code for the subject, not a name."
        )
        super().__init__(parent, "Whose session", advice, "Save")
        self._run = run
        self.fields = [QLineEdit(text) for text in run.identity]
        for title, field in zip(("Subject", "Session", "Task"), self.fields, strict=True):
            self.add_row(title, field)

    def confirm(self) -> None:
        self._run.send(messages.SetIdentity(*(field.text().strip() for field in self.fields)))
        self.accept()


class NoteDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        advice = f"The note belongs to {time.strftime('%H:%M:%S')}, however long you take over it."
        super().__init__(parent, "Add a note", advice, "Add")
        self._run, self._opened = run, time.monotonic()
        self.text = QLineEdit()
        self.add_row("Note", self.text)

    def confirm(self) -> None:
        if text := self.text.text().strip():
            self._run.send(messages.AddNote(text, time.monotonic() - self._opened))
        self.accept()


class FurtherDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        advice = (
            "The streams that you tick, such as EMG, force or motion, are shown and go into every "
            "recording. So does the one that has the EMG of the tally. This list refreshes itself."
        )
        super().__init__(parent, "Other signals", advice, "Follow these")
        self._run, self.streams = run, QListWidget()
        self._items: dict[str, QListWidgetItem] = {}
        self.form.addRow(self.streams)
        run.status_changed.connect(self._offer)
        self._offer()

    def confirm(self) -> None:
        ticked = [name for name, item in self._items.items() if item.checkState()]
        self._run.send(messages.FollowStreams(ticked))
        self.accept()

    def _offer(self) -> None:
        """A stream that has gone stays in the list, so that nothing moves under the mouse."""
        for stream in self._run.further:
            if stream.name not in self._items:
                self._items[stream.name] = item = QListWidgetItem(self.streams)
                item.setCheckState(
                    Qt.CheckState.Checked if stream.state else Qt.CheckState.Unchecked
                )
            rate = f"{stream.sfreq:g} Hz" if stream.sfreq else "irregular"
            about = f"{counted(len(stream.channels), 'channel')}, {rate}"
            self._items[stream.name].setText(
                f"{stream.name} ({about if stream.channels else 'not in sight'})"
            )
        self.problem.setText("" if self._items else "No other signal stream is in sight.")


class TruthDialog(FormDialog):
    def __init__(self, parent: QWidget, run: WatchedRun) -> None:
        advice = "Hits, misses and false markers are counted against the true onsets of movement."
        super().__init__(parent, "True onsets", advice, "Start the tally afresh")
        self._run = run
        titles = {"emg": "Bursts of EMG", "markers": "A marker stream", "none": "No tally"}
        self.fields = OnsetFields(run, titles)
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
        kinds = dict.fromkeys(names, "") | {c: s.kind for s in run.further for c in s.channels}
        names = list(kinds)
        self.muscles = [name for name in names if channel_kind(name, kinds[name]) == "emg"]
        if run.status and run.status.emg and run.status.emg not in names:
            self.muscles.insert(0, run.status.emg)  # as it was typed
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
            labels = split_labels(self.labels.text())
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
