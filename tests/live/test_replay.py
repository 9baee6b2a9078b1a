from pathlib import Path

import numpy as np
import pylsl
import pytest
from support.live import Client, Command, playing, save_as_fif, unique_name
from support.recordings import in_memory

from rtcomplexity._core.layout import Layout
from rtcomplexity._core.shipped import shipped_files
from rtcomplexity._recordings.recording import Annotation
from rtcomplexity._recordings.simulation.scenario import load_source, with_signal_faults
from rtcomplexity._recordings.simulation.subject import simulate

LAYOUT = Layout(100.0, ("Counter", "C3"), ("misc", "eeg"), ("none", "microvolts"))
NOTES = (Annotation(0, 0, "first"), Annotation(3.337, 1, "Größe <1>"), Annotation(10.08, 0, "last"))
COUNTER = in_memory("counter", LAYOUT, np.tile(np.arange(1009.0), (2, 1)), NOTES)


@pytest.mark.parametrize("n_passes", [1, 5])
def test_every_sample_arrives_once_with_its_stamp_at_100_times_the_speed(n_passes):
    name, count = unique_name(), 1009 * n_passes
    with playing(COUNTER, name, speed=100, loop=n_passes > 1):
        markers, eeg = Client(f"{name}-markers"), Client(name)
        samples, stamps = eeg.gather(count)
        labels, marker_stamps = markers.gather(3 * n_passes)
    np.testing.assert_array_equal(samples[:count, 0], np.arange(count) % 1009)
    np.testing.assert_allclose(stamps[:count] - stamps[0], np.arange(count) / 100, atol=1e-6)
    assert labels[: 3 * n_passes, 0].tolist() == [note.label for note in NOTES] * n_passes
    onsets = [note.onset + 10.09 * turn for turn in range(n_passes) for note in NOTES]
    np.testing.assert_allclose(marker_stamps[: len(onsets)] - stamps[0], onsets, atol=1e-6)
    assert eeg.info.get_channel_labels() == ["Counter", "C3"]
    assert eeg.info.get_channel_types() == ["MISC", "EEG"]
    assert eeg.info.get_channel_units() == ["none", "microvolts"]


def test_the_command_ends_with_its_recording(tmp_path):
    name, file = unique_name(), save_as_fif(simulate(2), tmp_path / "short_raw.fif")
    with Command("replay", file, "--name", name, "--speed", 40) as replay:
        consumer = Client(name)
        assert replay.finish() == 0
    assert consumer.info.channel_count() == 22
    assert "Sent 500 samples" in replay.output


def test_no_sample_is_sent_before_its_time():
    name = unique_name()
    with playing(COUNTER, name):
        inlet = Client(name).inlet
        for _ in range(50):
            _, stamp = inlet.pull_sample(60)
            assert stamp <= pylsl.local_clock()


@pytest.mark.parametrize("path", shipped_files("replay").values(), ids=lambda path: path.stem)
def test_shipped_scenarios_load_by_name(path):
    scenario, recording = load_source(Path(path.stem))
    assert scenario.is_simulated
    assert with_signal_faults(recording, scenario.faults).read(0, 100).shape == (22, 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('faults = [{kind = "dropuot", at = 1}]', "faults.kind"),
        ('faults = [{kind = "flat", at = 1, channels = ["X9"]}]', "No channel X9"),
        ('faults = [{kind = "restart", at = 1, channels = ["X9"]}]', "No channel X9"),
        ('source = "absent.edf"', "absent.edf"),
    ],
)
def test_a_bad_scenario_gets_one_message(cli, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    result = cli("replay", tmp_path / "bad.toml")
    assert result.exit_code == 2
    assert message in result.stderr
