"""Confines LSL and Qt before any test imports them, and offers the shared fixtures."""

import os
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from rtcomplexity._cli import main
from rtcomplexity._gui.link import display_problem
from rtcomplexity._live.loopback import confine_process_tree

pytest_plugins = ["support.model_fixtures"]

_scratch = tempfile.TemporaryDirectory(prefix="rtcomplexity-tests-")
# Ports of its own keep each parallel worker from seeing the streams of another.
confine_process_tree(Path(_scratch.name))
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

NO_WINDOW = display_problem()
collect_ignore = ["gui"] if NO_WINDOW else []


def pytest_addoption(pluginmanager):
    """Without Qt, keep pytest-qt from importing it, which would end the run. CI must have it."""
    if NO_WINDOW and os.environ.get("CI"):
        raise pytest.UsageError(f"CI may not skip the window's tests, but {NO_WINDOW}")
    if NO_WINDOW:
        pluginmanager.set_blocked("pytest-qt")


def pytest_runtest_setup(item):
    if NO_WINDOW and item.get_closest_marker("window"):
        pytest.skip("it opens the window")


def pytest_terminal_summary(terminalreporter):
    if NO_WINDOW:
        terminalreporter.line(f"The window's tests were left out: {NO_WINDOW}", yellow=True)


def pytest_configure(config):
    """Compile the detector once, and not in every parallel worker at the same time."""
    if not hasattr(config, "workerinput"):
        from rtcomplexity._live.warm_up import warm_up
        from rtcomplexity._models.loading import choose_model

        warm_up(choose_model())


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings, which is not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RTCOMPLEXITY_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; set RTCOMPLEXITY_DATA to their folder")
    return folder


@pytest.fixture
def cli():
    """Run a command in this process: ``cli("detect", path, "--out", folder)``."""

    def invoke(*arguments):
        return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)

    return invoke
