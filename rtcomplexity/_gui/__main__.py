"""The live window's process, which `link` starts."""

import os
import signal
import sys

_FRAME_MILLISECONDS = 28


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run decides when to stop
    if hasattr(os, "nice"):
        os.nice(5)  # a marker matters more than a frame

    from PyQt5.QtCore import Qt, QTimer

    from rtcomplexity._gui.application import report_exceptions, start_application
    from rtcomplexity._gui.live_window import LiveWindow
    from rtcomplexity._gui.pipes import Pipes
    from rtcomplexity._live.messages import Quit, Ready

    pipes = Pipes(sys.stdin.buffer, sys.stdout.buffer)
    sys.stdout = sys.stderr  # a library's print must not land in the middle of a request
    application = start_application()
    window = LiveWindow(pipes.send)
    report_exceptions(window.notices.warn)

    def next_frame() -> None:
        if pipes.ended:
            os._exit(0)
        for report in pipes.collect():
            window.receive(report)
        window.next_frame()

    timer = QTimer()
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(next_frame)
    timer.start(_FRAME_MILLISECONDS)
    window.open()
    pipes.send(Ready())
    application.exec()
    pipes.send(Quit())
    # Nothing here needs saving, and Python's own exit would wait for the thread in stdin.
    os._exit(0)


if __name__ == "__main__":
    main()
