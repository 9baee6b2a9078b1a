"""On a cold start, a second process compiles the traces while this one compiles the front end."""

import logging
import subprocess
import sys
from types import SimpleNamespace

from rtcomplexity._detection import compiling, omega
from rtcomplexity._signal import filters

SCRIPT = """
import gc
import numpy as np
from numba.core.dispatcher import Dispatcher
from rtcomplexity import Detector
from rtcomplexity._detection import compiling

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(k.__module__, k.__name__, types) for k in kernels for types in k.signatures}

compiling.measure_a_window()
helpers = loaded()
Detector(250, ["C3", "Cz", "C4"]).push(np.random.default_rng(0).standard_normal((3, 2500)))
assert all(module in compiling._TRACES for module, *_ in helpers), helpers
assert all(module.startswith(compiling._FRONT_END) for module, *_ in loaded() - helpers)
"""


def test_the_two_processes_share_out_the_dip_tests_kernels():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=False)
    assert not done.returncode, done.stderr.decode()


def test_the_helper_is_announced_and_started_once_and_then_awaited(monkeypatch, caplog):
    calls, cold_start = [], compiling._ColdStart()
    helper = SimpleNamespace(stdout=SimpleNamespace(readline=lambda: calls.append("wait")))
    monkeypatch.setattr(compiling, "_start_helper", lambda: calls.append("start") or helper)
    with caplog.at_level(logging.INFO):
        for kernel in (filters.filter_in_place, filters._split, omega._project, omega._blend):
            cold_start.on_start(SimpleNamespace(data={"dispatcher": kernel}))
    assert calls == ["start", "wait"]
    assert len(caplog.messages) == 1
