import json

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from support.dynamics import autoregressive

from rtcomplexity._analysis.comparison import compare_groups, holm
from rtcomplexity.measures import sample_entropy, spectral_entropy

QUICK = ("--sfreq", 100, "-m", "spectral_entropy")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_the_table_has_a_row_for_each_channel_window_and_measure(cli, save, read_table, out):
    channels = {"C3": autoregressive(1050, 1), "C4": autoregressive(1050, 2)}
    path = save("a.csv", **channels, EMG=autoregressive(1050, 3))
    result = cli("measure", path, *QUICK, "-m", "sample_entropy:dim=1", "--step", 3, "--out", out)
    assert result.exit_code == 0
    rows = read_table(out / "measures.tsv")
    assert [(row["channel"], row["onset"]) for row in rows[::2]] == [
        (channel, onset) for channel in channels for onset in "036"
    ]
    for row in rows:
        x = channels[row["channel"]][100 * int(row["onset"]) :][:400]
        expected = {
            "spectral_entropy": spectral_entropy(x),
            "sample_entropy:dim=1": sample_entropy(x, 1),
        }
        assert float(row["value"]) == pytest.approx(expected[row["measure"]])


def test_a_missing_value_comes_with_its_reason(cli, save, read_table, out):
    x = autoregressive(1200)
    x[400:800] = 1.0
    result = cli("measure", save("a.csv", Cz=x), *QUICK, "--band", "1,30", "--out", out)
    rows = read_table(out / "measures.tsv")
    assert [row["note"] for row in rows] == ["n/a", "the signal is flat", "n/a"]
    assert rows[1]["value"] == "n/a"
    assert "No value in 1 of 3 rows" in result.stderr


def test_bad_files_are_reported_and_the_rest_are_measured(cli, save, read_table, out, tmp_path):
    good = save("in/b.csv", C3=autoregressive(400))
    save("in/a.csv", C3=autoregressive(150))
    (tmp_path / "in" / "c.csv").write_bytes(bytes(range(256)))
    (tmp_path / "in" / "README.md").write_text("notes")
    result = cli("measure", good.parent, tmp_path / "gone.csv", *QUICK, "--window", 2, "--out", out)
    assert result.exit_code == 0
    assert "3 of 4 files were skipped" in result.stderr
    assert {row["file"] for row in read_table(out / "measures.tsv")} == {good.as_posix()}
    skipped = json.loads((out / "measures.json").read_text())["skipped"]
    assert "less than one window" in skipped[good.with_name("a.csv").as_posix()]


def test_earlier_results_survive_a_mistake(cli, save, out):
    path = save("a.csv", C3=autoregressive(400))
    cli("measure", path, *QUICK, "--out", out)
    before = (out / "measures.tsv").read_bytes()
    assert "--overwrite" in cli("measure", path, *QUICK, "--out", out).stderr
    assert cli("measure", "gone.csv", "lost.csv", "--overwrite", "--out", out).exit_code == 2
    assert (out / "measures.tsv").read_bytes() == before
    assert cli("measure", path, *QUICK, "--window", 2, "--overwrite", "--out", out).exit_code == 0
    assert (out / "measures.tsv").read_text().count("\n") == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-m", "hurst"), "hurst_exponent"),
        (("-m", "sample_entropy:dim"), "each option once"),
        (("-m", "sample_entropy,hurst_exponent"), "Repeat the option"),
        (("-m", "hurst_exponent", "--window", 1), "at least 128 samples"),
        (("--channels", "Oz"), "No channel Oz"),
        (("--band", "1,60"), "below 50 Hz"),
        (("--band", "30,1"), "the lower first"),
        (("--whole", "--step", 1), "--whole"),
        (("--window", "nan"), "--window"),
        (("--jobs", 0), "--jobs"),
        (("--group", "a", "b"), "either FILES or --group"),
    ],
)
def test_mistakes_get_one_message(cli, save, out, arguments, message):
    result = cli("measure", save("a.csv", C3=autoregressive(400)), *QUICK, *arguments, "--out", out)
    assert result.exit_code == 2
    assert message in result.stderr


def test_list_shows_every_measure_with_its_options(cli):
    assert "dim=2, tolerance=0.2" in cli("measure", "--list").stdout


def test_two_groups_are_compared_by_file(cli, save, read_table, out, tmp_path):
    means = {"$a_": [], "=b$": []}
    for seed in range(6):
        for name, folder, pole in zip(means, "ab", (0.3, 0.4), strict=True):
            c3, c4 = autoregressive(1600, seed + ord(folder) * 10, (pole,)).reshape(2, -1)
            save(f"{folder}/{seed}.csv", C3=c3, C4=c4)
            means[name].append(
                np.mean([spectral_entropy(x) for x in (*np.split(c3, 2), *np.split(c4, 2))])
            )
    groups = ("--group", "$a_", tmp_path / "a", "--group", "=b$", tmp_path / "b" / "*.csv")
    assert cli("measure", *groups, *QUICK, "--out", out).exit_code == 0
    overall, *by_channel = read_table(out / "comparison.tsv")
    a, b = means.values()
    assert [row["channel"] for row in by_channel] == ["C3", "C4"]
    assert (overall["n_a"], overall["group_b"]) == ("6", "'=b$")
    expected = {
        "mean_a": np.mean(a),
        "sd_b": np.std(b, ddof=1),
        "p_welch": stats.ttest_ind(a, b, equal_var=False).pvalue,
        "p_mann_whitney": stats.mannwhitneyu(a, b).pvalue,
        "auc": roc_auc_score([0] * 6 + [1] * 6, a + b),
    }
    assert {key: float(overall[key]) for key in expected} == pytest.approx(expected)
    assert (out / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_groups_must_be_two_and_apart(cli, save, out):
    path = save("a.csv", C3=autoregressive(400))
    one = ("measure", "--out", out, "--group", "a", path)
    assert "two groups, not 1" in cli(*one).stderr
    assert "Both groups hold a.csv" in cli(*one, "--group", "b", path.parent).stderr


def test_a_channel_of_one_group_alone_stays_out_of_the_mean():
    a = [{("m", "C3"): 1.0, ("m", "C4"): 3.0, ("m", "Oz"): 50.0}]
    b = [{("m", "C3"): 1.0, ("m", "C4"): 3.0}]
    overall = compare_groups({"a": a, "b": b})[0].row
    assert (overall.mean_a, overall.mean_b) == (2, 2)


def test_holm_matches_a_worked_example():
    adjusted = holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005]))
    assert adjusted == pytest.approx([0.03, 0.06, np.nan, 0.06, 0.02], nan_ok=True)


def test_seizures_lower_sample_entropy(cli, data_dir, read_table, out):
    bonn = data_dir / "bonn"
    groups = ("--group", "healthy", bonn / "A" / "?00*", "--group", "seizure", bonn / "E" / "?00*")
    cli("measure", *groups, "--sfreq", 173.61, "-m", "sample_entropy", "--whole", "--out", out)
    (row,) = read_table(out / "comparison.tsv")
    assert (row["n_a"], row["n_b"]) == ("9", "9")
    assert float(row["auc"]) < 0.05
