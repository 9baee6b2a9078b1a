"""How smoothly the window paints 64 channels: live at 500 Hz, and through four hours in `view`.

Run it on a display, or under ``xvfb-run -s "-screen 0 1366x768x24"``. Every frame counted is a
paint event of the plots. The signal is simulated, and goes through the real detector first.
"""

import argparse
import os
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from PyQt5.QtCore import QEvent, QEventLoop, QObject, QTimer
from PyQt5.QtWidgets import QApplication

from benchmarks.harness import print_table
from rtcomplexity._core.channels import MOTOR_GRID
from rtcomplexity._core.layout import SFREQ, Layout
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._gui import wording
from rtcomplexity._gui.history import History
from rtcomplexity._gui.link import display_problem
from rtcomplexity._gui.live.watched_run import Pipes
from rtcomplexity._gui.live.window import LiveWindow
from rtcomplexity._gui.review.window import ReviewWindow
from rtcomplexity._gui.theme import start_application
from rtcomplexity._gui.window import Window
from rtcomplexity._live.messages import MarkerMade, Report, Signal, Started, Trace, encode
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.simulation.subject import simulate

N_CHANNELS, STREAM_SFREQ, CHUNK_SECONDS = 64, 500.0, 0.02
HOURS, MEASURED_SECONDS = 4, 5.0


class PaintCounter(QObject):
    """Counts the paints that show another stretch of time than the one before."""

    def __init__(self, window: Window) -> None:
        super().__init__()
        assert window.board
        self.count, self._plots, self._shown = 0, window.board.plots, 0.0
        self._plots.viewport().installEventFilter(self)

    def eventFilter(self, _watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        if event and event.type() == QEvent.Type.Paint:
            self.count += self._plots.stop != self._shown
            self._shown = self._plots.stop
        return False


def detected(
    seconds: float, chunk_seconds: float, hop: float = 1.0
) -> tuple[Started, Iterator[Report]]:
    """Return what a live run reports for the simulated subject, spread over 64 channels."""
    names = (*MOTOR_GRID, *(f"E{number}" for number in range(len(MOTOR_GRID), N_CHANNELS)))
    layout = Layout(STREAM_SFREQ, names, ("eeg",) * N_CHANNELS, ("microvolts",) * N_CHANNELS)
    pipeline = Pipeline(layout, choose_model({"window": {"hop": hop}}))
    subject = simulate(60, sfreq=STREAM_SFREQ)
    minute = subject.read(0, subject.n_times)[np.arange(N_CHANNELS) % len(MOTOR_GRID)]
    size = round(chunk_seconds * STREAM_SFREQ)

    def reports() -> Iterator[Report]:
        position = 0
        for start in range(0, round(seconds * STREAM_SFREQ), size):
            hops, (_, banded, flags) = pipeline.push(minute[:, start % subject.n_times :][:, :size])
            for each in hops:
                yield Trace.of(pipeline, each, pipeline.row(each))
                if each.marker:
                    yield MarkerMade(*each.marker)
            yield Signal(position, banded.copy(), flags)
            position += len(banded)

    return Started.of(pipeline, "benchmark", simulated=True), reports()


def show_all_channels(window: Window, eeg_only: bool) -> None:
    window.view_choices.channels.setCurrentText(f"All {N_CHANNELS} channels")
    if eeg_only:
        window.commands.actions["EEG only"].trigger()


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def live_row(span: float, hop: float, eeg_only: bool = False) -> list[str]:
    """Feed a window whose span is full through its pipe, in real time."""
    started, reports = detected(span + MEASURED_SECONDS + 2, CHUNK_SECONDS, hop)
    window = LiveWindow(lambda request: None)
    window.receive(started)
    for report in reports:
        window.receive(report)
        if isinstance(report, Signal) and report.start >= span * SFREQ:
            break
    lines = [(encode(report), isinstance(report, Signal)) for report in reports]
    reading, writing = os.pipe()

    def feed() -> None:
        due = time.perf_counter()
        with suppress(OSError), os.fdopen(writing, "wb", buffering=0) as pipe:
            for line, is_chunk in lines:
                due += CHUNK_SECONDS * is_chunk
                time.sleep(max(0.0, due - time.perf_counter()))
                pipe.write(line)

    assert window.board
    window.board.plots.eeg.scale_of_eeg.fit(window.board.plots.history.signal)
    window.span = span
    show_all_channels(window, eeg_only)
    window.show()
    feeder = threading.Thread(target=feed)
    feeder.start()
    with os.fdopen(reading, "rb") as pipe, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        window.follow(Pipes(pipe, nowhere), at_end=lambda: None)
        wait(1)
        paints, began, cpu = PaintCounter(window), time.perf_counter(), time.process_time()
        wait(MEASURED_SECONDS)
        rate = paints.count / (time.perf_counter() - began)
        cost = (time.process_time() - cpu) / paints.count
        feeder.join()
        wait(0.2)
    window.close()
    title = f"Live, {span:g} s, {'EEG only' if eeg_only else f'hop {hop:g} s'}"
    return [title, f"{rate:.0f}", f"{1000 * cost:.1f}"]


def review_row(
    title: str, window: ReviewWindow, span: float, move: Callable[[], None]
) -> list[str]:
    """Move and paint as fast as the window can."""
    window.span = span
    paints, times, cpu = PaintCounter(window), [], time.process_time()
    for _ in range(100):
        began, before = time.perf_counter(), paints.count
        move()
        window.redraw()
        while paints.count == before:
            QApplication.processEvents()
        times.append(time.perf_counter() - began)
    cost = (time.process_time() - cpu) / len(times)
    return [title, f"{1 / statistics.mean(times):.0f}", f"{1000 * cost:.1f}"]


def review_rows(hours: float) -> Iterator[list[str]]:
    began = time.process_time()
    started, reports = detected(3600 * hours, chunk_seconds=30)
    history = History(started, 3600 * hours)
    for report in reports:
        history.add(report)
    print(f"Detecting and storing {hours:g} hours took {time.process_time() - began:.0f} s of CPU.")
    window = ReviewWindow(history, "")
    show_all_channels(window, eeg_only=False)
    window.show()
    wait(0.5)
    rng, end = np.random.default_rng(0), history.signal.stop
    for span in (20.0, end / 24, end / 4):
        window.stop = span
        title = f"`view`, scrolling {wording.length(span)}"
        yield review_row(title, window, span, lambda: window.pan(window.span / 50))
    yield review_row(
        "`view`, jumping 20 s", window, 20.0, lambda: window.centre_on(rng.uniform(0, end))
    )
    window.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=HOURS, help="the length of the review")
    hours = parser.parse_args().hours
    if problem := display_problem():
        print(f"Painting off screen, since {problem}")
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = start_application()
    rows = [live_row(20, 1), live_row(20, 0.04), live_row(120, 0.04), live_row(20, 1, True)]
    rows += review_rows(hours)
    ratio = application.devicePixelRatio()
    print(f"Platform {application.platformName()}, 1366 × 768 at a pixel ratio of {ratio:g}.\n")
    print_table(("64 channels", "Frames a second", "CPU a frame (ms)"), rows)


if __name__ == "__main__":
    main()
