"""Real-time, cue-free detection of movement in EEG.

The names in ``__all__``, here and in the subpackages without a leading underscore, are the public
interface. Everything else may change.
"""

from typing import TYPE_CHECKING

from rtcomplexity._core.lazy import lazy_names as _lazy_names
from rtcomplexity._core.version import __version__ as __version__

if TYPE_CHECKING:
    from rtcomplexity._api.calibration import calibrate, evaluate
    from rtcomplexity._api.detector import Detector
    from rtcomplexity._api.live import LiveRun
    from rtcomplexity._api.recordings import read_recording
    from rtcomplexity._core.errors import InputError
    from rtcomplexity._detection.decider import Decider, Decision, Hop
    from rtcomplexity._detection.model import Model
    from rtcomplexity._models.loading import load_model
    from rtcomplexity.measures._omega import spatial_omega, spatiotemporal_omega, temporal_omega

__all__ = [
    "Decider",
    "Decision",
    "Detector",
    "Hop",
    "InputError",
    "LiveRun",
    "Model",
    "calibrate",
    "evaluate",
    "load_model",
    "read_recording",
    "spatial_omega",
    "spatiotemporal_omega",
    "temporal_omega",
]

__getattr__, __dir__ = _lazy_names(
    __name__,
    {
        "_api.calibration": ["calibrate", "evaluate"],
        "_api.detector": ["Detector"],
        "_api.live": ["LiveRun"],
        "_api.recordings": ["read_recording"],
        "_core.errors": ["InputError"],
        "_detection.decider": ["Decider", "Decision", "Hop"],
        "_detection.model": ["Model"],
        "_models.loading": ["load_model"],
        "measures._omega": ["spatial_omega", "spatiotemporal_omega", "temporal_omega"],
    },
)
