"""`LiveRun` inside someone's experiment."""

import errno
import gc
import logging
import os
import signal
import sys
from itertools import islice

import pytest
from sklearn.naive_bayes import GaussianNB
from support.devices import UdpEnd
from support.fed import DATA, SUBJECT
from support.live import playing, save_as_fif, unique_name, wait_until

from rtcomplexity import Decider, Detector, InputError, LiveRun, calibrate, read_recording
from rtcomplexity._recordings.session.reader import find_part
from rtcomplexity._recordings.simulation.subject import simulate


class EveryTwoSeconds(Decider):
    hop, refractory = 0.2, 2.0

    def decide(self, hop):
        return 1.0


def interpreter_state():
    logger = logging.getLogger("rtcomplexity")
    return (
        (sys.getswitchinterval(), gc.get_freeze_count(), gc.isenabled(), dict(os.environ)),
        (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)),
        (list(logger.handlers), logger.level, logger.propagate, list(logging.root.handlers)),
    )


def test_it_yields_the_detectors_markers_and_leaves_the_interpreter_alone(tmp_path):
    expected = Detector(250, SUBJECT.layout.ch_names).push(DATA).markers
    name, before = unique_name(), interpreter_state()
    with playing(SUBJECT, name, 40), LiveRun(name, name=name, out=tmp_path, subject=7) as run:
        assert list(islice(run.markers(timeout=60), len(expected))) == expected
        assert interpreter_state() == before
        assert list(run.markers(timeout=0.1)) == []
    assert len(expected) > 2
    assert [event.emitted for event in find_part(tmp_path).events()] == [
        m.emitted for m in expected
    ]
    assert find_part(tmp_path).info.subject == "7"


def test_it_is_armed_recorded_and_stopped_with_a_decider_of_ones_own(cli, tmp_path):
    name, device, session = unique_name(), UdpEnd(), tmp_path / "session"
    run = LiveRun(name, name=name, model=EveryTwoSeconds(), disarmed=True, trigger=device.url)
    with playing(SUBJECT, name, 10, loop=True), run:
        assert run.record(session) == session
        wait_until(lambda: (session / "events.tsv").exists() and find_part(session).events())
        assert (run.armed, list(run.markers(timeout=0))) == (False, [])
        run.arm()
        markers = list(islice(run.markers(), 2))
        device.read(2)
        run.disarm()
        run.stop()
        markers += run.markers()
    sent = [event.emitted for event in find_part(session).events() if event.delivery == "sent"]
    assert len(sent) == len(markers)
    result = cli("detect", session, "--out", tmp_path / "again")
    assert (result.exit_code, "EveryTwoSeconds, which is Python code" in result.stderr) == (2, True)


def test_a_scikit_learn_classifier_gives_the_same_markers_live_and_they_are_saved(tmp_path):
    training = save_as_fif(simulate(200, seed=1), tmp_path / "training_raw.fif")
    model = calibrate([training], "movement", estimator=GaussianNB())
    expected = Detector(250, SUBJECT.layout.ch_names, model=model).push(DATA).markers
    name, session = unique_name(), tmp_path / "session"
    with playing(SUBJECT, name, 30), LiveRun(name, name=name, model=model, out=session) as run:
        assert list(islice(run.markers(timeout=60), len(expected))) == expected
    assert len(find_part(session).events()) == len(expected) > 1
    assert not find_part(session).detectors()[0].is_unsaved


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_delay": 0}, "`max_delay` must be"),
        ({"blanking": float("nan")}, "`blanking` must be"),
        ({"duration": "long"}, "`duration` must be"),
        ({"name": " "}, "`name` must be"),
        ({"trigger": "tcp://127.0.0.1:1"}, "Give `trigger`"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message), LiveRun(**arguments):
        pass


def test_a_stream_that_will_not_do_ends_the_loop_with_the_reason():
    name = unique_name()
    with (
        playing(SUBJECT, name),
        LiveRun(name, name=name, pair=["C3", "X9"]) as run,
        pytest.raises(InputError, match=r"No channel X9.*`pair`"),
    ):
        next(run.markers(timeout=60))


def test_a_recording_that_could_not_be_saved_is_raised(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    name = unique_name()
    run = LiveRun(name, name=name, out=tmp_path)
    monkeypatch.setattr("rtcomplexity._recordings.session.spool.GrowingFile.sync", fail)
    with pytest.raises(OSError, match="may not be whole"), playing(SUBJECT, name, 40), run:
        next(run.markers(timeout=60))


def test_a_decider_that_raises_ends_the_run_aloud_and_the_session_is_saved(tmp_path, caplog):
    class Fragile(EveryTwoSeconds):
        def decide(self, hop):
            return 1 / (hop.time < 10)

    name = unique_name()
    with playing(SUBJECT, name, 20), LiveRun(name, name=name, model=Fragile(), out=tmp_path) as run:
        wait_until(lambda: "The run has failed" in caplog.text)
        assert not run.armed
        with pytest.raises(InputError, match="has ended"):
            run.arm()
        markers = []
        with pytest.raises(ZeroDivisionError):
            markers.extend(run.markers())
    assert [event.emitted for event in find_part(tmp_path).events()] == [m.emitted for m in markers]
    assert len(markers) == 4
    assert read_recording(tmp_path).to_mne().times[-1] >= 10
