"""A model's units of time."""

from rtcomplexity._core.layout import SFREQ

SAMPLES_A_HOP = 5
# Seconds between decisions.
HOP = SAMPLES_A_HOP / SFREQ
# One band is measured at each hop, in turn. The work is then even, and every hop brings news.
N_BANDS = 5
# The features are smooth, so a template needs a point only every so many hops.
HOPS_A_STEP = 3
STEP = HOPS_A_STEP * HOP
# The steps that a template reaches back before the onset. With a frame's own window it is 2.5 s.
LEAD_STEPS = 16


def n_hops(seconds: float) -> int:
    return round(seconds / HOP)
