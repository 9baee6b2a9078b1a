"""The second process of a cold start, which `_detection/compiling.py` describes."""

import gc

import numpy as np

from rtcomplexity._detection.compiling import measure_a_window
from rtcomplexity._detection.decider import Hop
from rtcomplexity._models.features import SAMPLES_A_HOP, FeatureStream

if __name__ == "__main__":
    gc.disable()  # numba makes millions of objects, and this process is soon over
    measure_a_window()
    print("The traces are compiled.", flush=True)
    shape = 3, SAMPLES_A_HOP
    list(FeatureStream(shape[0]).push([Hop(0.0, np.ones(shape), np.zeros(shape, np.uint8))] * 2))
