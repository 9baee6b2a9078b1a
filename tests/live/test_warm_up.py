"""A kernel that is first needed in mid-run would stall the run while it compiles."""

import subprocess
import sys

SCRIPT = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._live.warm_up import warm_up
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.truth import RunningTally
from rtcomplexity._models.loading import choose_model
from rtcomplexity._core.layout import Layout
import numpy as np

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

model = choose_model(model=sys.argv[1])
warm_up(model)
before, names = loaded(), tuple(model.ch_names)
noise = np.random.default_rng(0).standard_normal((len(names), 500 * 60))
noise[:, 5000:5003] = noise[:, 9000:9900] = np.nan
Pipeline(Layout(500, names, ("eeg",) * len(names), ("",) * len(names)), model).push(noise)
list(EmgMonitor(500).push(noise[0], 0))
RunningTally().count()
assert loaded() == before, loaded() - before
"""


def test_no_kernel_is_loaded_after_the_warm_up(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    done = subprocess.run([sys.executable, "-c", SCRIPT, path], capture_output=True, check=False)
    assert not done.returncode, done.stderr.decode()
