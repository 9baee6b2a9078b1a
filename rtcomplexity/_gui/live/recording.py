"""Recording a session, saying whose it is, and making notes in it."""

import time
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtWidgets import QLineEdit, QWidget

from rtcomplexity._gui.commands import Command
from rtcomplexity._gui.dialogs import FormDialog
from rtcomplexity._gui.live.watched_run import WatchedRun
from rtcomplexity._gui.window import Window
from rtcomplexity._gui.wording import identity_prefix
from rtcomplexity._live import messages
from rtcomplexity._recordings.session.files import fresh_path


class RecordingControl:
    """`is_calibrations` knows the recordings that a calibration stops by itself."""

    def __init__(
        self, window: Window, run: WatchedRun, is_calibrations: Callable[[Path], bool]
    ) -> None:
        self._window, self._run, self._is_calibrations = window, run, is_calibrations
        commands = window.commands
        commands.add("Session", Command("Whose session…", self._identify, "Ctrl+I"))
        self.record = commands.add(
            "Session", Command("Record", self._toggle, "Ctrl+R"), checkable=True
        )
        self.note = commands.add("Session", Command("Add a note…", self._add_note, "Ctrl+N"))
        run.reported.connect(self._receive)

    @property
    def folders(self) -> list[str]:
        folders = self._run.status.recordings if self._run.status else []
        return [folder for folder in folders if not self._is_calibrations(Path(folder))]

    def _receive(self, report: messages.Report) -> None:
        match report:
            case messages.Status():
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

    def _identify(self) -> None:
        IdentityDialog(self._window, self._run).show()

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
