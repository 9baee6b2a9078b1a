"""A listener to one person never gets the markers of another."""

import pytest
from support.live import live_run, unique_name

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.options import RunOptions
from rtcomplexity._live.output.outlets import free_name, source_prefix
from rtcomplexity._live.streams import Finder
from rtcomplexity._recordings.session.files import Identity


def test_a_name_that_is_in_use_is_refused_until_its_run_has_ended(tmp_path):
    name = unique_name()
    with live_run("Ann's amplifier", name=name):
        with pytest.raises(InputError, match="--name"), live_run("other", name=name, out=tmp_path):
            pass
        assert free_name(Finder(), name) == f"{name}-2"
    with live_run("other", name=name, out=tmp_path) as live:
        assert not live.run.wait(0)


def test_of_two_runs_that_start_together_the_younger_gives_way(monkeypatch):
    monkeypatch.setattr("rtcomplexity._live.output.publisher.refuse_taken_name", lambda *_: None)
    name = unique_name()
    with live_run("first", name=name) as older:
        with pytest.raises(InputError, match="--name"), live_run("second", name=name) as younger:
            younger.run.wait(60)
        assert not older.run.wait(0)


def test_a_listener_follows_a_restart_but_not_a_run_for_someone_else():
    runs = [
        RunOptions(),
        RunOptions(is_demo=True),
        RunOptions("A"),
        RunOptions("B"),
        RunOptions("A", identity=Identity(subject="P01")),
        RunOptions("A", identity=Identity(subject="P02")),
    ]
    assert len(set(map(source_prefix, runs))) == len(runs)
    again = RunOptions("A", duration=5, identity=Identity("P01", "2", "rest"))
    assert source_prefix(again) == source_prefix(runs[4])
    assert "P01" not in source_prefix(again)
