"""Where the true onsets come from, and whether they look cued."""

import numpy as np
import pytest
from support.recordings import in_memory
from support.subjects import samples, subject, with_samples, write_fif

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._offline.onsets import from_emg, look_cued, open_labelled
from rtcomplexity._recordings.labelled import LabelledRecording


def test_emg_onsets_ignore_heartbeats_mains_and_gaps(later):
    data = samples(later)
    times = np.arange(data.shape[1]) / 250
    data[-1] += 20_000 + 200 * np.sin(2 * np.pi * 50 * times)
    data[-1] += 150 * np.exp(-(((times % 0.8 - 0.4) / 0.006) ** 2))
    data[-1, 1000:1500] = np.nan
    found = from_emg(with_samples(later, data).recording, "emg").onsets
    assert found == pytest.approx(later.onsets, abs=0.1)


def test_emg_onsets_survive_scattered_lost_samples(later):
    data = samples(later)
    data[-1, np.random.default_rng(0).random(data.shape[1]) < 0.05] = np.nan
    found = from_emg(with_samples(later, data).recording, "emg").onsets
    assert found == pytest.approx(later.onsets, abs=0.1)


def test_resting_emg_makes_a_rest_recording():
    assert from_emg(subject(40, seed=2, moving=False).recording, "EMG").is_rest


def test_a_flat_or_absent_emg_channel_is_refused(later):
    with pytest.raises(InputError, match="flat or empty"):
        from_emg(with_samples(later, 0 * samples(later)).recording, "EMG")
    with pytest.raises(InputError, match="No channel Leg"):
        from_emg(later.recording, "Leg")


def test_the_emg_channel_is_no_longer_eeg_whatever_its_label(later):
    assert from_emg(later.recording, "C1").recording.layout.ch_types[3] == "emg"


def test_emg_onsets_agree_with_the_annotations_of_the_self_paced_recording(data_dir):
    paths = [data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif"]
    (annotated,), (found,) = open_labelled(paths, ["emg_onset"]), open_labelled(paths, emg="EMG")
    errors = match(found.onsets, annotated.onsets, Rule(0.55, 0.1)).latencies
    # The channel holds 42 bursts. Five have no annotation, and two have theirs about 2 s late.
    assert (len(annotated.onsets), len(found.onsets)) == (37, 42)
    assert annotated.onsets[np.isnan(errors)].round().tolist() == [286, 326]
    assert abs(np.nanmedian(errors)) < 0.2


def test_onsets_are_sorted_merged_and_kept_within_the_recording(later, caplog):
    assert LabelledRecording(later.recording, [30, 10, 10.01, 500, -1]).onsets.tolist() == [10, 30]
    assert "2 of 5 onsets lie outside" in caplog.text
    with pytest.raises(InputError, match="in seconds"):
        LabelledRecording(later.recording, [14_000, 25_000])


def test_a_label_may_hold_commas(later, tmp_path):
    paths = [write_fif(later, tmp_path / "a_raw.fif", "switch,3,2")]
    assert len(open_labelled(paths, ["other", "switch", "3", "2"])[0].onsets) == 5


def test_labels_and_events_files(later, tmp_path):
    paths = [write_fif(later, tmp_path / "a_raw.fif", "S  1")]
    assert open_labelled(paths, ["s 1"])[0].onsets == pytest.approx(later.onsets)
    with pytest.raises(InputError, match=r"event .S2.\. The events are: .S  1. \(5\)"):
        open_labelled(paths, ["S2"])

    events = tmp_path / "mine.tsv"
    events.write_text("onset\tduration\ttrial_type\n8\t0\tleft\n20.5\t0\tright\n")
    assert open_labelled(paths, events_files=[events])[0].onsets.tolist() == [8, 20.5]
    assert open_labelled(paths, ["right"], events_files=[events])[0].onsets.tolist() == [20.5]


EMPTY = in_memory("empty", Layout(1.0, ("C3",), ("eeg",), ("",)), np.zeros((1, 900)))


def test_a_beat_looks_cued_even_with_turns_left_out_and_a_persons_own_pace_does_not():
    rng = np.random.default_rng(0)
    beats = np.cumsum(rng.normal(7.6, 0.08, 60))
    assert look_cued([LabelledRecording(EMPTY, beats[rng.random(60) < 0.66])])
    for _ in range(50):
        assert not look_cued([LabelledRecording(EMPTY, np.cumsum(rng.normal(10, 1, 30)))])


@pytest.mark.parametrize(
    ("pattern", "events", "expected"),
    [
        ("eegmmidb/S001R03.edf", ["T1", "T2"], True),
        ("several-days/day2_run1*", ["left", "right"], True),
        ("grasp/S07*", ["grasp_cue"], True),
        ("selfpaced-foot/*.fif", ["emg_onset"], False),
    ],
)
def test_on_real_recordings(data_dir, pattern, events, expected):
    assert look_cued(open_labelled(sorted(data_dir.glob(pattern)), events)) is expected
