"""Naming an amplifier's electrodes during a run."""

from support.fed import assert_detect_repeats
from support.live import live_run, playing, unique_name, wait_until

from rtcomplexity._live import messages
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.reading import open_parts
from rtcomplexity._recordings.simulation.subject import simulate

SUBJECT = simulate(20)
NAMES = list(SUBJECT.layout.ch_names[:-1])


def test_names_start_the_model_that_was_asked_for_and_serve_the_next_run(tmp_path, cli):
    name, general, out = unique_name(), choose_model(model="general"), tmp_path / "session"
    with playing(SUBJECT, name, speed=4, loop=True, stream={"labels": []}):
        with live_run(name, general, window=True, out=out) as live:
            wait_until(lambda: live.reports(messages.NeedPair))
            live.ask(*map(messages.NameElectrodes, (["c3"] * len(NAMES), ["C3"])))
            repeated, too_few = (refusal.problem for refusal in live.reports(messages.Refused))
            assert "Two channels are named C3" in repeated
            assert f"Give {len(NAMES)} names" in too_few
            live.ask(messages.NameElectrodes([label.lower() for label in NAMES]))
            live.wait_for_samples(1500)
            assert live.reports(messages.DetectorChanged)[-1].started.detector == "general"
            assert live.run.gate.armed
            live.ask(messages.NameElectrodes(NAMES[::-1]))
            count = live.reports(messages.Status)[-1].n_received
            live.wait_for_samples(count + 1500)
        assert live.run.last_status.n_lost == 0
        first, second = (opened.recording for opened in open_parts(out))
        assert first.layout.ch_names[:-1] == second.layout.ch_names[-2::-1] == tuple(NAMES)
        assert first.n_times + second.n_times == live.run.last_status.n_received
        assert_detect_repeats(cli, out, tmp_path / "again")

        named = live.reports(messages.Electrodes)[-1]
        by_number, known = choose_model(pair=["1", "2"]), {named.amplifier: named.labels}
        with live_run(name, by_number, known_labels=known) as again:
            again.wait_for_samples(1)
        assert again.reports(messages.Started)[0].pair == NAMES[:-3:-1]
