"""Playing a sound, from the window's process, so that it never holds up a marker."""

import gc
import wave
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from PyQt5.QtCore import QObject, QTemporaryDir, QUrl
from PyQt5.QtWidgets import QApplication

_SFREQ, _PITCH, _SECONDS = 44100, 880.0, 0.12  # a blip, over before the next marker can come


class Sound(QObject):
    """A WAV file, kept ready. Where it cannot be played, the system's bell rings in its place."""

    def __init__(self, path: Path, parent: QObject) -> None:
        super().__init__(parent)
        self._effect = None
        gc.disable()  # PyQt crashes if an old widget is collected while a module of its own loads
        try:
            from PyQt5.QtMultimedia import QAudioDeviceInfo, QSoundEffect
        except ImportError:
            self.problem = "Qt lacks a library. Run: sudo apt install libpulse-mainloop-glib0"
            return
        finally:
            gc.enable()
        self.problem = "There is no sound output." * QAudioDeviceInfo.defaultOutputDevice().isNull()
        if not self.problem:
            self._effect = QSoundEffect(self)
            self._effect.setSource(QUrl.fromLocalFile(str(path.absolute())))

    @classmethod
    def blip(cls, parent: QObject) -> Self:
        """Make a short tone, whose edges are soft so that it does not startle."""
        folder, n_times = QTemporaryDir(), round(_SECONDS * _SFREQ)
        tone = np.sin(2 * np.pi * _PITCH * np.arange(n_times) / _SFREQ) * np.hanning(n_times)
        with wave.open(folder.filePath("blip.wav"), "wb") as file:
            file.setparams((1, 2, _SFREQ, n_times, "NONE", ""))
            file.writeframes((16000 * tone).astype("<i2").tobytes())
        sound = cls(Path(folder.filePath("blip.wav")), parent)
        # The window's process ends without tidying up, so the file goes once it has been read.
        if effect := sound._effect:
            effect.loadedChanged.connect(partial(_remove, folder))
        return sound

    def play(self) -> None:
        if self._effect:
            self._effect.play()
        else:
            QApplication.beep()


def _remove(folder: QTemporaryDir) -> None:
    folder.remove()
