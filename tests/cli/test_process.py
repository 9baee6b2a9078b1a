"""A command's terminal and interrupts, and what differs on Windows."""

import builtins
import logging
import subprocess
import sys
import threading
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from support.files import noise, write_binary

from rtcomplexity._cli import main, process
from rtcomplexity._cli.commands.analysis import measure_command
from rtcomplexity._cli.console import attach_console, say_each_once
from rtcomplexity._cli.process import console_handler, one_interrupt, start_lsl


def test_a_message_is_repeated_unless_a_command_asks_otherwise(capsys):
    logger = logging.getLogger("rtcomplexity.test")
    with attach_console():
        say_each_once()
        for name in ("C3", "C4", "C3"):
            logger.warning("%s is noisy.", name)
    with attach_console():
        logger.warning("C3 is noisy.")
        logger.warning("C3 is noisy.")
    assert [line[9:11] for line in capsys.readouterr().err.splitlines()] == ["C3", "C4", "C3", "C3"]


CTRL_C_EVENT, CTRL_CLOSE_EVENT = 0, 2


def test_a_closing_windows_console_is_kept_waiting_until_all_is_saved():
    saved = threading.Event()
    handler = console_handler(saved)
    assert not handler(CTRL_C_EVENT)  # Python's own handler takes that one
    windows = threading.Thread(target=handler, args=[CTRL_CLOSE_EVENT], daemon=True)

    def run_until_interrupted():
        windows.start()
        while True:
            saved.wait(0.01)

    with pytest.raises(KeyboardInterrupt), one_interrupt():
        run_until_interrupted()
    assert windows.is_alive()
    saved.set()
    windows.join()


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a1", "a2", "b1", "b2"]):
        write_binary(tmp_path / f"{name}.edf", noise(1, 500, seed), 250, ["C3"])


def test_patterns_are_expanded_for_files_and_not_for_options(groups):
    args = ["--group", "a", "a*.edf", "--whole", "b*.edf", "--out=a*", "none*"]
    assert process.expand_arguments(measure_command, args) == [
        *args[:4],
        "b1.edf",
        "b2.edf",
        *args[5:],
    ]


def test_groups_can_be_given_as_patterns(groups, monkeypatch, tmp_path):
    options = {}
    real_main = click.Group.main
    monkeypatch.setattr(
        click.Group, "main", lambda *a, **given: options.update(given) or real_main(*a, **given)
    )
    monkeypatch.setattr(process, "IS_WINDOWS", True)
    args = "measure --group a a*.edf --group b b*.edf -m spectral_entropy --jobs 1 --out out"
    result = CliRunner().invoke(main, args.split())
    assert result.exit_code == 0, result.output
    assert options["windows_expand_args"] is False
    assert (tmp_path / "out/measures.tsv").read_text("utf-8").count(".edf") == 4


def test_measure_replaces_nothing_while_a_table_is_open_in_excel(groups, monkeypatch, tmp_path):
    def locked_open(path, mode="r", *args, **options):
        if path.name == "measures.tsv" and mode not in ("r", "rb"):
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *args, **options)

    args = ["-m", "spectral_entropy", "--jobs", "1", "--overwrite", "--out", "out"]
    CliRunner().invoke(main, ["measure", "a1.edf", *args])
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    real_open = Path.open
    monkeypatch.setattr(Path, "open", locked_open)
    result = CliRunner().invoke(main, ["measure", "b1.edf", *args])
    assert result.exit_code == 2
    assert "Excel" in result.stderr
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        ("liblsl library 'lsl.dll' found but could not be loaded", r"Visual C\+\+ Redistributable"),
        ("LSL binary library file was not found.", "PYLSL_LIB"),
    ],
)
def test_a_liblsl_that_does_not_load_is_explained(monkeypatch, error, remedy):
    def failing_import(name, *args):
        if name == "pylsl":
            raise RuntimeError(error)
        return real_import(name, *args)

    real_import = builtins.__import__
    monkeypatch.setattr(builtins, "__import__", failing_import)
    monkeypatch.setattr(process, "IS_WINDOWS", True)
    monkeypatch.setattr("os.environ", {})
    with pytest.raises(click.ClickException, match=remedy):
        start_lsl(local=False)


def test_without_qt_the_commands_load_and_say_why_there_is_no_window():
    script = (
        "import sys; sys.modules['PyQt5'] = None; import rtcomplexity._cli.running; "
        "from rtcomplexity._cli import main; main(['view', 'a.edf'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, b"needs PyQt5" in done.stderr) == (2, True)
