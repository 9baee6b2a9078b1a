"""The general model at work, in a session, and fitted again."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import butter, resample_poly, sosfilt
from support.live import live_run, playing, unique_name
from support.reference import read_tsv

from rtcomplexity import Detector, InputError, evaluate, load_model
from rtcomplexity._core.flags import DEAD
from rtcomplexity._models.general.fitting import fit_general
from rtcomplexity._models.loading import SHIPPED, choose_model
from rtcomplexity._models.matching import match
from rtcomplexity._offline.fit_general import main, training_run
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.simulation.subject import simulate

SUBJECT, REST = simulate(90), simulate(180, sfreq=125, seed=1, moving=False)
NAMES = list(SUBJECT.layout.ch_names[:-1])
EEG = SUBJECT.read(0, SUBJECT.n_times)[:-1]
ONSETS = [annotation.onset for annotation in SUBJECT.annotations]


def run(eeg=EEG, names=NAMES, sfreq=250, model="general", chunk=100_000):
    """Return the markers' times, and the traces by name."""
    detector = Detector(sfreq, names, model=model)
    outputs = [detector.push(eeg[:, at : at + chunk]) for at in range(0, eeg.shape[1], chunk)]
    traces = np.vstack([output.traces for output in outputs]).T
    markers = [marker.emitted for output in outputs for marker in output.markers]
    return markers, dict(zip(detector.columns, traces, strict=True))


def hits_and_false(markers):
    is_hit = match(markers, ONSETS).is_hit
    return is_hit.sum(), (~is_hit).sum()


MARKERS, TRACES = run()


def test_it_finds_every_movement_and_decides_from_the_first_window():
    assert hits_and_false(MARKERS) == (len(ONSETS), 0)
    assert np.isfinite(TRACES["score"]).all()


@pytest.mark.parametrize("gain", [1e-6, -1, 24])
def test_order_unit_polarity_and_chunking_do_not_matter(gain):
    order = np.random.default_rng(0).permutation(len(NAMES))
    markers, traces = run(gain * EEG[order], [NAMES[index] for index in order], chunk=777)
    assert markers == MARKERS
    np.testing.assert_allclose(traces["score"], TRACES["score"], atol=1e-6)


def test_the_reference_does_not_matter():
    for reference in (EEG.mean(axis=0), EEG[NAMES.index("Fp1")]):
        markers, traces = run(EEG - reference)
        assert markers == MARKERS
        np.testing.assert_allclose(traces["score"], TRACES["score"], atol=1e-6)


def test_the_rate_hardly_matters():
    markers, _ = run(resample_poly(EEG - EEG.mean(axis=1, keepdims=True), 2, 1, axis=1), sfreq=500)
    assert markers == pytest.approx(MARKERS, abs=0.21)


def test_electrodes_that_it_was_not_fitted_to_are_interpolated():
    renamed = {"C3": "C3", "C4": "C4", "CP3": "CCP3h", "CP4": "CCP4h", "FC1": "F1", "FC2": "F2"}
    renamed |= {"Cz": "Cz", "FC5": "FFC5h", "FC6": "FFC6h"}
    markers, _ = run(EEG[list(map(NAMES.index, renamed))], list(renamed.values()))
    hits, false = hits_and_false(markers)
    assert hits >= len(ONSETS) - 2
    assert false == 0


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["C3", "Cz", "Pz", "Fz", "P3"], "needs C3 and C4, and finds no C4 among.*C3, Cz"),
        (["C3", "C4", "Cz", "O1", "O2", "Fp1"], "needs 3 electrodes.*finds 1.*P3, P4, F3, F4"),
    ],
)
def test_what_is_missing_is_named(names, message):
    with pytest.raises(InputError, match=message):
        Detector(250, names, model="general", pair=["C3", "Cz"])


def test_electrodes_that_die_are_left_out_and_taken_back():
    eeg = EEG.copy()
    eeg[NAMES.index("Cz")] = 0
    eeg[NAMES.index("C3"), 20 * 250 : 45 * 250] = np.nan
    markers, traces = run(eeg)
    hits, false = hits_and_false(markers)
    assert hits >= len(ONSETS) - 1
    assert false == 0
    assert np.isnan(traces["score"]).sum() <= 10


def test_nothing_is_decided_in_a_dropout_and_nothing_fires_after_it():
    eeg = EEG.copy()
    eeg[:, 18 * 250 : 21 * 250] = np.nan
    markers, traces = run(eeg)
    within = (traces["time"] > 18.5) & (traces["time"] < 21)
    assert np.isnan(traces["score"][within]).all()
    assert (traces["flagged"][within].astype(int) & DEAD).all()
    assert hits_and_false(markers) == (len(ONSETS), 0)


def test_a_fall_everywhere_is_no_movement():
    eeg = REST.read(0, REST.n_times)[:-1]
    is_loud = np.arange(eeg.shape[1]) // (4 * 125) % 2
    noise = np.random.default_rng(0).standard_normal(eeg.shape)
    markers, _ = run(eeg + 4 * is_loud * noise, sfreq=125)
    assert len(markers) <= 2


def test_a_very_strong_rhythm_with_a_harmonic_keeps_to_the_budget_once_settled():
    eeg = REST.read(0, REST.n_times)[:-1]
    noise = np.random.default_rng(0).standard_normal((2, eeg.shape[1]))
    mu = sosfilt(butter(2, (9.5, 11.5), "band", fs=125, output="sos"), noise)
    mu /= mu.std()
    for side, names in enumerate((("C3", "CP3", "C1", "CP1"), ("C4", "CP4", "C2", "CP2"))):
        arch = mu[side] + 0.4 * mu[side] ** 2
        eeg[list(map(NAMES.index, names))] += np.outer([40, 35, 25, 22], arch)
    markers, traces = run(eeg, sfreq=125)
    assert np.isfinite(traces["score"]).mean() > 0.8
    assert sum(time > 30 for time in markers) <= 2 * (REST.duration - 30) / 60


def test_a_file_named_general_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "general").mkdir()
    shipped = load_model("general")
    (tmp_path / "general").rmdir()
    (tmp_path / "general").write_text(
        json.dumps(json.loads(shipped.to_json()) | {"threshold": 99.0})
    )
    assert shipped.threshold < load_model("general").threshold == 99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [1.0]}, "'weights' must have shape"),
        ({"resting": [[[1.0]]]}, "'resting' must have shape"),
        ({"electrodes": ["C3"] * 33}, "different 10-20 places"),
        ({"format_version": 2}, "newer. Upgrade"),
    ],
)
def test_a_damaged_copy_is_refused(tmp_path, change, message):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(SHIPPED["general"].read_bytes()) | change))
    with pytest.raises(InputError, match=message):
        load_model(path)


def test_it_is_small_and_says_what_it_is_for_and_whom_it_credits():
    assert SHIPPED["general"].stat().st_size < 1e6
    assert all(words in load_model("general").summary for words in ("not for feet", "Schalk"))


def test_it_beats_chance_on_other_people_and_another_amplifier(data_dir):
    result = evaluate(sorted(data_dir.glob("grasp/*.fif")), events=["grasp_cue"], model="general")
    assert result.hit_rate >= max(0.28, 2 * result.chance)
    assert result.false_per_minute <= 2


@pytest.mark.parametrize("gain", [0, 1e-160, 1e160, np.nan])
def test_a_signal_beyond_measure_gives_no_false_marker_and_no_error(gain):
    assert hits_and_false(run(gain * EEG[:, :5000])[0])[1] == 0


def test_electrodes_that_all_carry_one_signal_give_no_score_to_speak_of():
    _, traces = run(np.repeat(EEG[:1], len(NAMES), axis=0))
    assert not (np.abs(traces["score"]) > 0.1).any()


def test_a_session_gives_its_live_markers_again_after_a_refit(cli, tmp_path, monkeypatch):
    name, subject, session = unique_name(), simulate(60), tmp_path / "session"
    model = choose_model(model="general")
    with playing(subject, name, 20), live_run(name, model, out=session) as live:
        live.wait_for_samples(subject.n_times)
    assert len(live.emitted) == len(subject.annotations)

    refitted = tmp_path / "refitted.json"
    refitted.write_text(
        json.dumps(json.loads(SHIPPED["general"].read_text("utf-8")) | {"threshold": 99.0})
    )
    monkeypatch.setitem(SHIPPED, "general", refitted)
    assert cli("detect", session, "--out", tmp_path / "again").exit_code == 0
    assert (tmp_path / "again/events.tsv").read_bytes() == (session / "events.tsv").read_bytes()
    assert cli("detect", session, "--model", "general", "--out", tmp_path / "new").exit_code == 0
    assert not len(read_tsv(tmp_path / "new/events.tsv").get("emitted", ()))


def simulated(seed):
    recording = simulate(90, sfreq=125, seed=seed)
    return LabelledRecording(recording, [item.onset for item in recording.annotations])


def test_a_model_fitted_to_two_people_finds_a_thirds_movements():
    model = fit_general([training_run(str(seed), simulated(seed)) for seed in (1, 2)])
    other = simulated(3)
    detector = Detector(125, other.recording.layout.ch_names, model=model)
    output = detector.push(other.recording.read(0, other.recording.n_times))
    matches = match([marker.emitted for marker in output.markers], other.onsets)
    assert not np.isnan(matches.latencies).any()
    assert (~matches.is_hit).sum() <= 4


def test_the_command_is_repeatable(data_dir, tmp_path):
    for name in ("S006R03.edf", "S007R03.edf"):
        (tmp_path / name).write_bytes((data_dir / "eegmmidb" / name).read_bytes())
    outs = [tmp_path / "first.json", tmp_path / "second.json"]
    for out in outs:
        assert CliRunner().invoke(main, [str(tmp_path), "--out", str(out)]).exit_code == 0
    assert outs[0].read_bytes() == outs[1].read_bytes()
    assert "fitted to 2 people" in load_model(outs[0]).summary


def test_a_folder_without_runs_is_refused(tmp_path):
    result = CliRunner().invoke(main, [str(tmp_path), "--out", str(tmp_path / "model.json")])
    assert result.exit_code == 2
    assert "holds no runs" in result.output
