"""The window as the process that a run starts."""

import subprocess
import sys
from contextlib import contextmanager

from support.window import signal, started

from rtcomplexity._live import messages

# Runs the real `main`, after a line or two of the test's own.
_WITH_PATCH = """
import sys
from rtcomplexity._gui.live.window import LiveWindow
from rtcomplexity._gui.notices import Notices
from rtcomplexity._gui.__main__ import main
{}
main()
"""


@contextmanager
def window_process(*arguments):
    pipe = subprocess.PIPE
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0) as process:
        try:
            assert messages.decode(process.stdout.readline()) == messages.Ready()
            yield process
        finally:
            process.kill()


def test_it_ends_quietly_with_its_input_even_in_mid_line():
    with window_process("-m", "rtcomplexity._gui") as process:
        reports = messages.encode(started()) + messages.encode(signal(0))
        requests, errors = process.communicate(reports + b'{"$mess', timeout=60)
    assert process.returncode == 0
    assert messages.encode(messages.Quit()) not in requests
    assert b"Traceback" not in errors


def test_closing_sends_quit_and_nothing_heavy_was_loaded():
    patch = """
def close(window):
    print(sorted({"numba", "mne", "pylsl", "sklearn", "scipy"} & set(sys.modules)), flush=True)
    window.close()
LiveWindow.next_frame = close
"""
    with window_process("-c", _WITH_PATCH.format(patch)) as process:
        assert messages.decode(process.stdout.readline()) == messages.Quit()
        assert process.wait(60) == 0
        assert b"[]" in process.stderr.read().splitlines()


def test_an_exception_in_a_slot_is_shown_and_the_window_lives_on():
    patch = """
LiveWindow.next_frame = lambda window: 1 / 0
Notices.warn = lambda notices, text: print("shown:", text, flush=True)
"""
    with window_process("-c", _WITH_PATCH.format(patch)) as process:
        shown = next(line for line in process.stderr if line.startswith(b"shown:"))
        assert b"ZeroDivisionError" in shown
        process.stdin.close()
        assert process.wait(60) == 0
