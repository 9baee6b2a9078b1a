"""Compiling the detector's two halves side by side, the first time that it is used.

numba compiles one kernel at a time, and the front end takes about as long as the traces. So when
the front end proves not to be in numba's cache, a second process puts the traces there meanwhile.
It then goes on to what models need, for as long as this process lives.
"""

import atexit
import logging
import os
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numba.core import event

from rtcomplexity._core.jit import has_cache
from rtcomplexity._detection.montage import Montage
from rtcomplexity._detection.settings import Settings
from rtcomplexity._detection.traces import WindowReader
from rtcomplexity._signal.conditioning import Conditioned

logger = logging.getLogger(__name__)

_FRONT_END = "rtcomplexity._signal."
_TRACES = (
    *("rtcomplexity._detection.window", "rtcomplexity._detection.omega"),
    *("rtcomplexity._detection.traces", "rtcomplexity.measures._omega"),
)
_HELPER = "rtcomplexity._models.precompile"
_LONGEST_WAIT = 60.0  # seconds; after that this process compiles the traces itself


@cache
def compile_side_by_side() -> None:
    """Prepare for a cold cache. It costs nothing if the kernels are there."""
    event.register("numba:compile", _ColdStart())


class _ColdStart(event.Listener):
    """numba calls this whenever it compiles a kernel, and not when it loads one."""

    def __init__(self) -> None:
        self._has_begun = False
        self._helper: subprocess.Popen[bytes] | None = None

    def on_start(self, started: event.Event) -> None:
        kernel = started.data["dispatcher"]
        module = kernel.py_func.__module__ or ""
        if module.startswith(_FRONT_END) and not self._has_begun:
            self._has_begun = True
            if has_cache(kernel):
                logger.info("Compiling the detector. It takes some seconds, and only this once.")
                self._helper = _start_helper()
            else:
                logger.info(
                    "Compiling the detector, as at every start, since no folder for the result is "
                    "writable. Set NUMBA_CACHE_DIR to one that is."
                )
        elif module in _TRACES and self._helper:
            helper, self._helper = self._helper, None
            assert helper.stdout
            # Its first line says that the traces are in the cache.
            reader = threading.Thread(target=helper.stdout.readline, daemon=True)
            reader.start()
            reader.join(_LONGEST_WAIT)

    def on_end(self, _ended: event.Event) -> None:
        """There is nothing to do."""


def _start_helper() -> subprocess.Popen[bytes] | None:
    """Start the second process, if there is a core for it and a Python to run it with."""
    # Where Python is embedded or frozen, `sys.executable` is some other program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or numba.config.NUMBA_DEFAULT_NUM_THREADS < 2:
        return None
    inherited = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    try:
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", _HELPER],
            env=os.environ | inherited,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
    atexit.register(helper.wait)
    atexit.register(helper.kill)  # the last to be registered is the first to run
    return helper


def measure_a_window() -> None:
    """Use each kernel of the traces, and none of the front end."""
    settings, channels = Settings(), (0, 1)
    montage = Montage(
        channels, ("C3", "C4"), pair=channels, spatial=channels, model=(), left_out=()
    )
    noise = np.random.default_rng(0).standard_normal((settings.window.n_times, 2))
    reader = WindowReader(montage, settings)
    reader.begin(Conditioned(noise, noise, np.zeros(noise.shape, np.uint8)))
    reader.read(len(noise))
