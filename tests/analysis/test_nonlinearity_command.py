import socket

import numpy as np
import pytest
from support.dynamics import autoregressive, henon

QUICK = ("--sfreq", 100, "--window", 2, "--statistic", "time_reversal_asymmetry")


@pytest.fixture
def recording(save):
    return save("a.csv", C3=henon(1000), C4=autoregressive(1000), Cz=np.zeros(1000))


def test_rejection_rates_tell_chaos_from_noise(cli, recording, read_table, tmp_path):
    more = ("--statistic", "delay_vector_variance:dim=2,lag=1")
    assert cli("nonlinearity", recording, *QUICK, *more, "--out", tmp_path).exit_code == 0
    rates = {channel: [] for channel in ("C3", "C4", "Cz")}
    for row in read_table(tmp_path / "rejections.tsv"):
        rates[row["channel"]].append(row["rate"])
    assert rates["C3"] == ["1", "1"]
    assert max(map(float, rates["C4"])) <= 0.2
    assert rates["Cz"] == ["n/a", "n/a"]
    tests = read_table(tmp_path / "tests.tsv")
    assert [(row["tail"], row["p_value"]) for row in tests[:2]] == [
        ("both", "0.04"),
        ("lower", "0.02"),
    ]
    assert tests[-1]["note"] == "the signal is flat"
    assert (tmp_path / "rejections.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_statistics_are_the_seven_of_the_paper(cli, save, read_table, tmp_path):
    cli("nonlinearity", save("a.csv", C3=autoregressive(200)), "--sfreq", 50, "--out", tmp_path)
    assert [row["tested"] for row in read_table(tmp_path / "rejections.tsv")] == ["1"] * 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("--surrogates", 19), "39 or more"), (("--alpha", 5), "below 1"), (("--seed", -1), "seed")],
)
def test_a_hopeless_test_is_refused_at_once(cli, tmp_path, arguments, message):
    result = cli("nonlinearity", "unread.edf", *arguments, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.stderr


def test_results_depend_on_the_seed_and_not_on_the_workers(cli, recording, tmp_path):
    distributed = pytest.importorskip("distributed")

    def run(name, *arguments):
        files = (recording, tmp_path / "gone.csv")
        result = cli("nonlinearity", *files, *QUICK, *arguments, "--out", tmp_path / name)
        assert "Skipped" in result.stderr
        return (tmp_path / name / "tests.tsv").read_bytes()

    alone = run("alone")
    assert run("other", "--seed", 1) != alone
    assert run("jobs", "--jobs", 2) == alone
    # Even without a dashboard each node has an HTTP port, which must not face the network.
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = {"cls": distributed.Scheduler, "options": {**loopback, "port": 0}}
    worker = {"cls": distributed.Worker, "options": {**loopback, "nthreads": 1}}
    with distributed.SpecCluster({0: worker, 1: worker}, scheduler) as cluster:
        assert run("dask", "--dask", cluster.scheduler_address) == alone
        assert cluster.scheduler.n_tasks > 0


def test_a_missing_scheduler_is_named(cli, recording, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("rtcomplexity._analysis.batch._CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        result = cli("nonlinearity", recording, *QUICK, "--dask", address, "--out", tmp_path)
    assert result.exit_code == 2
    assert f"No Dask scheduler answers at {address}" in result.stderr
