"""A live run whose samples a test hands in itself, so that nothing depends on a stream's pace."""

import math
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from rtcomplexity._live import messages
from rtcomplexity._live.input.inlet import Block
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.watchers import Mailbox, Watchers
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._recordings.simulation.subject import simulate
from support.live import PATIENCE, Watched, unique_name

SUBJECT = simulate(60)
DATA = SUBJECT.read(0, SUBJECT.n_times)
SFREQ = SUBJECT.layout.sfreq
# These settings make a marker every second or two, from any signal.
EAGER = {"window": {"length": 1.0, "hop": 0.25}, "test": {"level": 0.45, "section": 0.25}}
_EMPTY_NETWORK = SimpleNamespace(time_to_settle=0, streams=list)


class Fed(Watched):
    position = 0
    origin = 1000.0

    def do(self, job):
        """Do something on the worker's thread, after all that it was asked before."""
        done, results = threading.Event(), []
        self.run.jobs.later(lambda: (results.append(job()), done.set()))
        assert done.wait(PATIENCE), self.run._failure
        return results[0]

    def connect(self, rows=slice(None), usual_delay=math.inf):
        layout = SUBJECT.layout
        fields = (layout.ch_names, layout.ch_types, layout.units)
        layout = type(layout)(SFREQ, *(tuple(np.array(field)[rows].tolist()) for field in fields))
        source = Source("amplifier", layout, DATA.dtype, simulated=True)
        self._rows, self.detector = rows, self.do(lambda: self.run.begin(source))
        self.detector.usual_delay = usual_delay

    def feed(self, seconds, lost=False):
        """Hand in the subject's next samples, a fifth of a second at a time."""

        def push():
            stop = self.position + round(seconds * SFREQ)
            for start in range(self.position, stop, 50):
                numbers = np.arange(start, min(start + 50, stop))
                samples = DATA[self._rows][:, numbers].T * (np.nan if lost else 1)
                self.detector.push(Block(samples, self.origin + numbers / SFREQ), lost)
            self.position = stop

        self.do(push)

    def status(self):
        return self.do(self.run.status)

    @property
    def deliveries(self):
        return [marker.delivery for marker in self.reports(messages.MarkerMade)]

    @property
    def refusals(self):
        return [refusal.problem for refusal in self.reports(messages.Refused)]


@contextmanager
def fed_run(config=EAGER, model=None, *, window=False, connect=True, **options):
    watchers, options = Watchers(), RunOptions(name=unique_name(), **options)
    mailbox = watchers.add(Mailbox(unwanted=(messages.Signal,)))
    run = Runner(options, choose_model(config, model), watchers, _EMPTY_NETWORK)
    if window:
        run.expect_window()
    with run:
        fed = Fed(run, mailbox, options.name)
        if connect:
            fed.connect()
        yield fed


def assert_detect_repeats(cli, session, out):
    assert cli("detect", session, "--out", out).exit_code == 0
    saved = [*session.rglob("events.tsv"), *session.rglob("traces.tsv")]
    assert saved
    for path in saved:
        again = out / path.relative_to(session)
        assert again.read_text(encoding="utf-8") == path.read_text(encoding="utf-8")
