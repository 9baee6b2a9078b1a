"""Real LSL peers, and live runs in this process or in one of their own."""

import itertools
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import mne
import numpy as np
import pylsl

from rtcomplexity._live import messages
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.replay import Player
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.simulation.scenario import Scenario

# Only a failing test waits this long. It allows for compiling every kernel on a busy machine.
PATIENCE = 150
_numbers = itertools.count()


def unique_name():
    return f"test-{os.getpid()}-{next(_numbers)}"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def save_as_fif(recording, path):
    layout, notes = recording.layout, recording.annotations
    info = mne.create_info(list(layout.ch_names), layout.sfreq, list(layout.ch_types))
    raw = mne.io.RawArray(recording.read(0, recording.n_times) * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations([n.onset for n in notes], 0, [n.label for n in notes]))
    raw.save(path, verbose="error")
    return path


class Client:
    """A plain pylsl consumer, which gathers all that it gets."""

    def __init__(self, name):
        self.inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=PATIENCE)[0])
        self.info = self.inlet.info(PATIENCE)
        self.inlet.open_stream(PATIENCE)
        self.samples, self.stamps = [], []

    def gather(self, count):
        def enough():
            samples, stamps = self.inlet.pull_chunk(max_samples=8192)
            self.samples += samples
            self.stamps += stamps
            return len(self.stamps) >= count

        wait_until(enough)
        return np.array(self.samples), np.array(self.stamps)


class Watched:
    """A live run, and all that it has reported."""

    def __init__(self, run, mailbox, prefix):
        self.run, self.prefix, self._mailbox, self._reports = run, prefix, mailbox, []

    def reports(self, kind):
        self._reports += self._mailbox.collect()
        return [report for report in self._reports if isinstance(report, kind)]

    def wait_for(self, condition):
        """Wait for a status that meets the condition, or for the run to fail."""
        wait_until(lambda: self.run.wait(0) or any(map(condition, self.reports(messages.Status))))

    def ask(self, *requests):
        for request in requests:
            self.run.submit(request)
            self.run.requests.wait_until_done()

    def wait_for_samples(self, count):
        self.wait_for(lambda status: status.n_received >= count)

    @property
    def traces(self):
        columns = self.reports(messages.Started)[-1].columns
        rows = np.array([trace.row for trace in self.reports(messages.Trace)])
        return dict(zip(columns, rows.T, strict=True))

    @property
    def emitted(self):
        return [detection.time for detection in self.reports(messages.MarkerMade)]


@contextmanager
def live_run(stream, model=None, window=False, **options):
    """A run in this process. The keywords are the fields of `RunOptions`."""
    watchers, options = Watchers(), RunOptions(stream, **{"name": unique_name(), **options})
    mailbox = watchers.add(Mailbox(unwanted=(messages.Signal,)))
    run = Runner(options, model or choose_model(), watchers, Finder())
    if window:
        run.expect_window()
    with run:
        yield Watched(run, mailbox, options.name)


@contextmanager
def playing(recording, name, speed=1.0, loop=False, **scenario):
    """The stream stays until the block ends, so that a slow consumer loses nothing."""
    player = Player(recording, Scenario(**scenario), name, speed)
    thread = threading.Thread(target=player.play, args=[loop], kwargs={"linger": PATIENCE})
    thread.start()
    try:
        yield player
    finally:
        player.stopping.set()
        thread.join()


class Command:
    """``rtcomplexity ...`` in a process of its own. `output` holds both of its streams."""

    def __init__(self, *arguments, **environment):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "rtcomplexity", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONUTF8": "1", **environment},
            encoding="utf-8",
        )
        self._lines = []
        self._reader = threading.Thread(
            target=lambda: [*map(self._lines.append, self.process.stdout)]
        )
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.finish()
        self.process.stdout.close()

    @property
    def output(self):
        return "".join(self._lines)

    def wait_for(self, text):
        wait_until(lambda: text in self.output or not self._reader.is_alive())
        assert text in self.output, self.output

    def finish(self):
        status = self.process.wait(PATIENCE)
        self._reader.join()
        return status
