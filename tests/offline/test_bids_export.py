import csv
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import mne_bids
import numpy as np
import pytest
from support.fed import EAGER, fed_run

from rtcomplexity._detection.firing import Event
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.session.files import Identity, LogEntry, SavedStimulus
from rtcomplexity._recordings.session.writer import SessionWriter
from rtcomplexity._recordings.session.xdf_writer import Source
from rtcomplexity._recordings.simulation.subject import simulate

SUBJECT = simulate(20)
NAMES = SUBJECT.layout.ch_names
LOST = range(2500, 2750)
NOTE = '=HYPERLINK("x")\tcoughed, twice\n<b>früh</b>'
OLD_SESSION = Path(__file__).parents[1] / "recordings" / "session" / "session_version_1"


def save(folder, *identities, layout=SUBJECT.layout, samples=None, exclude=("Fp1",)):
    """Save a session with a part for each identity, and return its first part's samples."""
    if samples is None:
        samples = SUBJECT.read(0, SUBJECT.n_times).astype("f")
        samples[NAMES.index("Cz")] = 7
    settings = choose_model().settings.changed("the test", channels={"exclude": exclude})
    session, kept = SessionWriter(folder), np.delete(np.arange(samples.shape[1]), LOST)
    for number, identity in enumerate(identities or [Identity("P1", "2", "Füße heben")]):
        part = session.begin_part(Source("amp", layout, samples.dtype, True), "bci", 0.0, identity)
        part.add_detector(0.0, replace(choose_model(), settings=settings), 0.05)
        part.xdf.add_samples(samples.T[kept] + number, 100 + kept / 250)
        session.note_first_samples()
        for time, label in [(3, "movement"), (4, "n/a"), (5, "@cue"), (6, "a\tb"), (7, "42")]:
            part.xdf.add_marker("task", "task", label, 100 + time)
        part.add_event(Event(6.5, 2, "movement", 8, 0.01), "sent")
        part.add_event(Event(14, 1, "movement", 15, 0.02), "disarmed")
        for time, outcome in [(8.5, "sent"), (9, "cancelled")]:
            part.add_entry(SavedStimulus(time, "movement", "marker", "key://a", outcome, ""))
        part.add_entry(LogEntry(12, 0, "note", NOTE))
        part.add_entry(LogEntry(19, 0, "disarmed", "window"))
    assert not session.close()
    samples = samples.astype(float)
    samples[:, LOST] = np.nan
    return samples


def read_back(root, **entities):
    (path,) = mne_bids.BIDSPath(root=root, extension=".vhdr", **entities).match()
    return mne_bids.read_raw_bids(path, verbose="error")


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


@pytest.fixture
def export(cli, tmp_path):
    return lambda *flags, name="session": cli(
        "export", tmp_path / name, "--bids", tmp_path / "bids", *flags
    )


def test_mne_bids_reads_back_the_samples_channels_and_events(export, tmp_path):
    samples = save(tmp_path / "session")
    assert "sub-P1_ses-2_task-Fueheben_run-1_eeg.vhdr" in export().stdout
    raw = read_back(tmp_path / "bids")
    np.testing.assert_allclose(raw.get_data() * 1e6, samples, rtol=1e-12)
    assert (raw.ch_names, raw.get_channel_types()) == ([*NAMES], [*SUBJECT.layout.ch_types])
    assert (raw.info["sfreq"], set(raw.info["bads"])) == (250, {"Cz", "Fp1"})
    events = {(a["onset"], a["duration"], a["description"]): a["extras"] for a in raw.annotations}
    assert sorted(key for key in events if key[0]) == [
        (3, 0, "movement"),
        (4, 0, "'n/a"),
        (5, 0, "'@cue"),
        (6, 0, "a b"),
        (6.5, 2, "detected_movement"),
        (7, 0, "42"),
        (8, 0, "sent_movement"),
        (8.5, 0, "trigger_fired"),
        (10, 1, "BAD_ACQ_SKIP"),
        (12, 0, "note"),
        (14, 1, "detected_movement"),
        (19, 0, "disarmed"),
    ]
    assert events[14, 1, "detected_movement"]["delivery"] == "disarmed"
    assert events[12, 0, "note"]["text"] == "'" + " ".join(NOTE.split())
    assert np.isfinite(raw.load_data().filter(1, 30, verbose="error")[:, : LOST.start][0]).all()
    (table,) = (tmp_path / "bids").rglob("*_events.tsv")
    assert "\t42\t42\t1750\t" in table.read_text("utf-8")
    (sidecar,) = (tmp_path / "bids").rglob("*_eeg.json")
    sidecar = json.loads(sidecar.read_text("utf-8"))
    assert (sidecar["TaskName"], sidecar["Manufacturer"]) == ("Füße heben", "n/a")
    assert "Simulated" in sidecar["TaskDescription"]


def test_a_channel_that_became_the_emg_is_typed_so_and_is_not_bad(export, tmp_path):
    save(tmp_path / "session")
    with (tmp_path / "session" / "log.tsv").open("a", encoding="utf-8", newline="") as log:
        log.write("5\t0\temg\tFp1\n")
    export()
    raw = read_back(tmp_path / "bids")
    assert (raw.get_channel_types("Fp1"), raw.info["bads"]) == (["emg"], ["Cz"])


def test_odd_channels_keep_their_values(export, tmp_path):
    samples = SUBJECT.read(0, SUBJECT.n_times)[:5].astype("f") * 1e-6
    samples[4] = 2**24 - 1
    names = ("C3", "C4", "=a,b", "EOG\tleft", "Status")
    layout = replace(SUBJECT.layout, ch_names=names, ch_types=("",) * 5, units=("",) * 5)
    samples = save(tmp_path / "session", layout=layout, samples=samples, exclude=())
    assert export().exit_code == 0
    raw = read_back(tmp_path / "bids")
    assert raw.ch_names == ["C3", "C4", "'=a,b", "EOG left", "Status"]
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "eog", "stim"]
    np.testing.assert_allclose(raw.get_data()[:4], samples[:4], rtol=1e-6)
    np.testing.assert_array_equal(raw.get_data()[4], samples[4])


def test_parts_and_later_sessions_become_runs_and_the_owners_edits_stay(export, tmp_path):
    first = save(tmp_path / "session", Identity(), Identity("01"))
    root = tmp_path / "bids"
    root.mkdir()
    (root / "participants.tsv").write_bytes(b"participant_id\tage\tgroup\r\nsub-01\t34\tstroke")
    (root / "README.md").write_text("Ours")
    assert export().exit_code == 0
    assert read_back(root, run=2).get_data()[0, 0] * 1e6 == pytest.approx(first[0, 0] + 1)
    before = contents(root)

    save(tmp_path / "later", Identity("01"), samples=SUBJECT.read(0, 3000))
    assert "sub-01_task-movement_run-3" in export(name="later").stdout
    assert "sub-02_task-movement_run-1" in export("--subject", "sub-02", name="later").stdout
    assert "sub-02_task-movement_run-3" in export("--subject", "02").stdout
    after = contents(root)
    assert all(after[path].startswith(content) for path, content in before.items())
    assert after[root / "participants.tsv"].endswith(b"34\tstroke\r\nsub-02\tn/a\tn/a\r\n")
    assert after[root / "sub-01" / "sub-01_scans.tsv"].count(b".vhdr") == 3
    assert root / "README" not in after


def test_a_refused_export_changes_nothing(export, tmp_path):
    save(tmp_path / "session")
    export()
    before = contents(tmp_path / "bids")
    for flags, reason in [
        ((), "already in the data set"),
        (("--subject", "p1", "--task", "other"), "cannot tell from"),
        (("--subject", "../P_1"), "such as --subject P1"),
        (("--session", "день"), "no BIDS label"),
        (("--task", "!"), "no BIDS label"),
    ]:
        result = export(*flags)
        assert (result.exit_code, reason in result.stderr) == (2, True), result.stderr
    assert contents(tmp_path / "bids") == before


def test_what_is_not_known_is_asked_for(cli, export, tmp_path):
    assert "is no saved session" in export().stderr
    save(tmp_path / "session", Identity("01"), Identity("02"))
    assert "differ in their subject: 01, 02" in export().stderr
    assert "Give --subject" in cli("export", OLD_SESSION, "--bids", tmp_path / "bids").stderr
    assert not (tmp_path / "bids").exists()
    (tmp_path / "bids").touch()
    assert "Cannot write into" in export("--subject", "01").stderr


def test_a_session_of_version_1(cli, tmp_path):
    assert cli("export", OLD_SESSION, "--bids", tmp_path, "--subject", "01").exit_code == 0
    raw, recording = read_back(tmp_path), open_recording(OLD_SESSION)
    np.testing.assert_allclose(raw.get_data() * 1e6, recording.read(0, recording.n_times))
    assert raw.info["meas_date"].isoformat() == "2026-12-20T02:48:24+00:00"


def rows_of(root, ending):
    (table,) = root.rglob(f"*{ending}")
    return list(csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t"))


def onsets_of(root, label):
    return [float(r["onset"]) for r in rows_of(root, "_events.tsv") if r["trial_type"] == label]


def test_a_unit_that_is_no_voltage_is_kept(export, tmp_path):
    names, units = ("C3", "C4", "AccX", "Force"), ("mV", "mV", "g", "N")
    layout = replace(SUBJECT.layout, ch_names=names, ch_types=("",) * 4, units=units)
    samples = save(tmp_path / "session", layout=layout, samples=SUBJECT.read(0, 3000)[:4])
    export()
    assert [row["units"] for row in rows_of(tmp_path, "_channels.tsv")] == ["µV", "µV", "g", "N"]
    recording = open_recording(tmp_path / "bids")
    assert recording.layout.units[2:] == ("g", "N")
    np.testing.assert_allclose(recording.read(0, 3000)[2:], samples[2:], rtol=1e-6)
    assert {a.sources for a in recording.annotations if a.label == "42"} == {("task",)}


def test_events_keep_their_times_when_the_eeg_is_cut_short(export, tmp_path):
    save(tmp_path / "session")
    path = tmp_path / "session" / "recording.xdf"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 4])
    assert "come after its last sample" in export().stderr
    assert onsets_of(tmp_path / "bids", "sent_movement") == [8]


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (str.rstrip, [6.5, 14]),
        (lambda text: "\ufeff" + text.replace("\n", "\t\r\n\r\n"), [6.5, 14]),
        (lambda text: text.replace("\t", ";").replace(".", ","), [6.5, 14]),
        (lambda text: text.replace("\n", "\tchecked\n").replace("sent", '"SENT"'), [6.5, 14]),
        (lambda text: text[:-3], [6.5]),
        (lambda text: text.replace("\t8\t", "\tn/a\t"), [14]),
        (lambda text: text.replace("6.5", "1e400"), [14]),
        (lambda text: "", []),
    ],
)
def test_a_table_that_was_edited_costs_only_its_bad_rows(export, tmp_path, edit, expected):
    save(tmp_path / "session", samples=SUBJECT.read(0, 4000))
    path = tmp_path / "session" / "events.tsv"
    path.write_text(edit(path.read_text("utf-8")), "utf-8", newline="")
    assert ("events.tsv" in export().stderr) == (len(expected) < 2)
    assert onsets_of(tmp_path / "bids", "detected_movement") == expected


def test_a_first_run_without_a_number_gets_one_when_a_second_is_added(export, tmp_path):
    """Earlier releases left the number out, and other programs then apply its sidecars to both."""
    first, root = save(tmp_path / "session"), tmp_path / "bids"
    export()
    shutil.rmtree(root / "sourcedata")
    for path, content in contents(root).items():
        path.unlink()
        path.with_name(path.name.replace("_run-1", "")).write_bytes(content.replace(b"_run-1", b""))
    save(tmp_path / "later", samples=SUBJECT.read(0, 3000))
    assert "_run-2_" in export(name="later").stdout
    assert all("_run-" in path.name for path in root.rglob("eeg/*"))
    assert [row["filename"][-14:] for row in rows_of(root, "_scans.tsv")] == [
        "run-1_eeg.vhdr",
        "run-2_eeg.vhdr",
    ]
    np.testing.assert_allclose(read_back(root, run=1).get_data() * 1e6, first, rtol=1e-12)


def test_what_is_exported_is_made_in_an_ordinary_folder(export, tmp_path, monkeypatch):
    """On Windows, a file keeps the permissions of a folder that was made for its owner alone."""
    save(tmp_path / "session")
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: (modes.append(mode), mkdir(path, mode))
    )
    assert export().exit_code == 0
    assert set(modes) == {0o777}
    assert not list((tmp_path / "bids").glob(".*"))


@pytest.mark.parametrize("model", [None, "general"])
def test_an_export_is_scored_as_its_session_is(cli, export, tmp_path, model):
    with fed_run(None if model else EAGER, model, out=tmp_path / "session") as live:
        live.feed(60)
    onsets = "".join(f"{note.onset}\n" for note in simulate(60).annotations)
    (tmp_path / "true.tsv").write_text(f"onset\n{onsets}", "utf-8")
    export("--subject", "01")

    def scored(name, *more):
        result = cli(
            "evaluate", tmp_path / name, "--events-file", tmp_path / "true.tsv", "--json", *more
        )
        return json.loads(result.stdout)

    session, exported = scored("session"), scored("bids")
    assert session["hits"] > 0
    for key in ("detector", "hits", "false_per_minute", "latency"):
        assert exported[key] == session[key]
    assert "live" not in scored("bids", "--pair", "C3,C4")["detector"]
    assert cli("detect", tmp_path / "bids", "--out", tmp_path / "out").exit_code == 0
    shutil.rmtree(tmp_path / "bids" / "sourcedata")
    assert scored("bids")["hits"] == session["hits"]
