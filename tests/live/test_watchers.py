"""A script that is slow to take its markers."""

from types import SimpleNamespace

from rtcomplexity._live import watchers as inbox
from rtcomplexity._live.messages import MarkerMade


def test_a_slow_loop_is_warned_ends_on_time_and_loses_nothing(monkeypatch, caplog):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(inbox, "time", clock)
    waiting, taken = inbox.Inbox(max_delay=1), []
    waiting.post(MarkerMade(0, "movement", 1, "sent"))
    for marker in waiting.markers_until(5):
        taken.append(marker.emitted)
        for _ in range(2):
            clock.now += 1
            waiting.post(MarkerMade(clock.now, "movement", 1, "sent"))
    assert taken == [0, 1, 2]
    assert caplog.text.count("must keep up") == 1
    assert [marker.emitted for marker in waiting.markers_until(clock.now)] == [3, 4, 5, 6]
