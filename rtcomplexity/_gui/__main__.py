"""The live window's process, which `link` starts."""

import os
import signal
import sys

_SIGN_OF_LIFE_MILLISECONDS = 500


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run decides when to stop
    if hasattr(os, "nice"):
        os.nice(5)  # a marker matters more than a frame

    from PyQt5.QtCore import QTimer

    from rtcomplexity._gui.live.watched_run import Pipes
    from rtcomplexity._gui.live.window import LiveWindow
    from rtcomplexity._gui.notices import report_exceptions
    from rtcomplexity._gui.theme import start_application
    from rtcomplexity._live.messages import Quit, Ready

    pipes = Pipes(sys.stdin.buffer, sys.stdout.buffer)
    sys.stdout = sys.stderr  # a library's print must not land in the middle of a request
    application = start_application()
    window = LiveWindow(pipes.send)
    report_exceptions(window.notices.warn)
    window.follow(pipes, at_end=lambda: os._exit(0))
    window.open()
    # From the event loop, so that the run hears it only while keys would be heard too.
    sign_of_life = QTimer(window)
    sign_of_life.timeout.connect(lambda: pipes.send(Ready()))
    sign_of_life.start(_SIGN_OF_LIFE_MILLISECONDS)
    pipes.send(Ready())
    application.exec()
    pipes.send(Quit())
    # Nothing here needs saving, and Python's own exit would wait for the thread in stdin.
    os._exit(0)


if __name__ == "__main__":
    main()
