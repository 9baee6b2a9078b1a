"""The run's side of the window's process. Nothing here loads Qt.

Reports go to the window's standard input and requests come from its standard output, as lines of
JSON. Threads do the waiting, so a frozen or crashed window holds nothing up.
"""

import ctypes
import importlib.util
import json
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.messages import Quit, Ready, decode, encode
from rtcomplexity._live.watchers import Mailbox, Watchers

if TYPE_CHECKING:
    from rtcomplexity._live.runner import Runner

logger = logging.getLogger(__name__)

# What Qt needs and Linux often lacks, with Debian's and Ubuntu's package names.
_QT_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
}
_X11_LIBRARIES = {
    "libdbus-1.so.3": "libdbus-1-3",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
# -P keeps a stray module in the working folder from shadowing a real one.
WINDOW_COMMAND = (sys.executable, "-P", "-m", "rtcomplexity._gui")
_SEND_INTERVAL = 0.015  # seconds: about twice a frame


def display_problem() -> str:
    """Return what stands in a window's way, with the remedy, or nothing. Qt would abort."""
    if not importlib.util.find_spec("PyQt5"):
        return (
            "the window needs PyQt5, which is not installed. pip has none for Linux or Windows on "
            "ARM. On a Raspberry Pi, run `sudo apt install python3-pyqt5` and make the virtual "
            "environment with --system-site-packages; elsewhere, `pip install PyQt5`."
        )
    if sys.platform != "linux":
        return ""
    needed = _QT_LIBRARIES
    if os.environ.get("QT_QPA_PLATFORM", "") in ("", "xcb"):
        if os.environ.get("DISPLAY"):
            needed = _QT_LIBRARIES | _X11_LIBRARIES
        elif not os.environ.get("WAYLAND_DISPLAY"):
            return "there is no display (DISPLAY is unset)."
    if missing := [package for name, package in needed.items() if not _loads(name)]:
        return f"Qt lacks system libraries. Run: sudo apt install {' '.join(missing)}"
    return ""


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def pick_participant(title: str, rows: Sequence[Sequence[str]]) -> str | None:
    """Ask whose visit it is, and return the code. Each row is a code, a visit and a note."""
    command = (*WINDOW_COMMAND[:-1], "rtcomplexity._gui.picker")
    done = subprocess.run(
        command, input=json.dumps([title, rows]).encode(), capture_output=True, check=False
    )
    if done.returncode:
        cause = b" ".join(done.stderr.splitlines()[-2:]).decode("utf-8", "replace")
        raise InputError(f"The list of participants could not open, so name one instead. {cause}")
    return json.loads(done.stdout.splitlines()[-1])


class WindowLink:
    """Starts the window at once, so that it loads while the detector warms up."""

    def __init__(self, watchers: Watchers, command: Sequence[str] = WINDOW_COMMAND) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        self._watchers = watchers
        self._mailbox = watchers.add(Mailbox())
        self._last_words: deque[bytes] = deque(maxlen=3)
        self._closing = threading.Event()
        self._stderr_reader = threading.Thread(target=self._keep_last_words, daemon=True)
        self._stderr_reader.start()
        threading.Thread(target=self._send, name="to window", daemon=True).start()

    def serve(self, run: "Runner") -> None:
        """Start passing the window's requests to a run."""
        run.expect_window()
        threading.Thread(target=self._listen, args=[run], name="from window", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        try:
            self.process.wait(0.3)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def _send(self) -> None:
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:
            while not self._closing.wait(_SEND_INTERVAL):
                for report in self._mailbox.collect():
                    pipe.write(encode(report))
                pipe.flush()
        self._watchers.remove(self._mailbox)

    def _listen(self, run: "Runner") -> None:
        assert self.process.stdout
        opened = False
        with self.process.stdout as pipe:
            for line in pipe:
                try:
                    request = decode(line)
                except (ValueError, TypeError, KeyError):
                    continue  # a library's chatter, or a line that a crash cut short
                opened |= isinstance(request, Ready)
                run.submit(request)
                if isinstance(request, Quit):
                    return
        run.lose_window()
        # Ctrl-C can reach the window a moment before it reaches the run.
        if not (run.wait(0.3) or self._closing.is_set()):
            self._stderr_reader.join(1)
            cause = b" ".join(self._last_words).decode("utf-8", "replace")
            logger.warning(
                "The window %s. Detection and recording go on headless. %s",
                *("crashed" if opened else "could not open", cause),
            )

    def _keep_last_words(self) -> None:
        assert self.process.stderr
        with self.process.stderr as pipe:
            self._last_words.extend(line.strip() for line in pipe if line.strip())
