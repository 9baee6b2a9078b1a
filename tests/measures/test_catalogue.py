"""What every scalar measure promises."""

import inspect
import math
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import dynamics

from rtcomplexity import InputError, measures
from rtcomplexity.measures._catalogue import SCALAR_MEASURES, bind_measure

pytestmark = pytest.mark.filterwarnings("error")

WINDOW = dynamics.autoregressive(500, coefficients=(1.5, -0.7))
# Ω takes its data as given, and is tested with its own kind.
TOOLBOX = [name for name in SCALAR_MEASURES if name != "temporal_omega"]


@pytest.mark.parametrize("name", SCALAR_MEASURES)
def test_defaults_give_the_same_plain_float_every_time(name):
    window = WINDOW.copy()
    window.flags.writeable = False
    value = bind_measure(name, 125, {})(window)
    assert type(value) is float
    assert math.isfinite(value)
    assert bind_measure(name, 125, {})(WINDOW.tolist()) == value


@pytest.mark.parametrize("name", TOOLBOX)
def test_unit_and_offset_do_not_matter(name):
    measure = bind_measure(name, 125, {})
    assert measure(1e-6 * WINDOW + 0.02) == pytest.approx(measure(WINDOW), rel=1e-6)


@pytest.mark.parametrize("name", TOOLBOX)
def test_a_gap_or_a_flat_line_gives_a_quiet_nan_with_its_reason(name):
    measure = bind_measure(name, 125, {})
    for window, reason in ((np.append(WINDOW, np.nan), "missing"), (np.full(500, 0.1), "flat")):
        assert math.isnan(measure(window))
        assert reason in measures.explain(measure, window).reason


@pytest.mark.parametrize("name", TOOLBOX)
def test_the_length_that_an_error_asks_for_is_enough(name):
    measure = bind_measure(name, 125, {})
    with pytest.raises(InputError, match=name) as error:
        measure(WINDOW[:3])
    needed = int(re.search(r"at least (\d+)", str(error.value))[1])
    assert isinstance(measure(WINDOW[:needed]), float)
    with pytest.raises(InputError):
        measure(WINDOW[: needed - 1])


@pytest.mark.parametrize("name", TOOLBOX)
def test_degenerate_windows_give_a_number_or_a_reason(name):
    time = np.arange(300)
    for window in (time % 2, time == 0, time == 150, time == 299, time > 150, time, np.sin(time)):
        estimate = measures.explain(bind_measure(name, 125, {}), window)
        assert math.isfinite(estimate.value) != bool(estimate.reason)


@pytest.mark.parametrize("name", SCALAR_MEASURES)
def test_no_measure_holds_a_distance_matrix(name):
    measure, x = bind_measure(name, 125, {}), dynamics.autoregressive(3000)
    measure(WINDOW)
    tracemalloc.start()
    measure(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * x.size**2 / 6


def test_a_direct_call_warns_with_the_reason():
    with pytest.warns(measures.NoEstimateWarning, match="hurst_exponent .* flat"):
        assert math.isnan(measures.hurst_exponent(np.zeros(500)))


def test_signatures_show_what_a_call_returns():
    signature = inspect.signature(measures.sample_entropy)
    assert list(signature.parameters)[:3] == ["x", "dim", "tolerance"]
    assert signature.return_annotation is float


def test_the_default_lag_follows_the_sampling_rate():
    lags = [bind_measure("lyapunov_wolf", hz, {}).parameters["lag"] for hz in (10, 125, 1000)]
    assert lags == [1, 4, 30]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sample_entrpy", {}, "Did you mean 'sample_entropy'"),
        ("sample_entropy", {"tolerence": 0.1}, "Did you mean 'tolerance'"),
        ("hurst_exponent", {"dim": 2}, "takes none"),
        ("sample_entropy", {"metric": "euclid"}, "Did you mean 'euclidean'"),
        ("sample_entropy", {"tolerance": math.nan}, "above 0"),
        ("sample_entropy", {"tolerance": "wide"}, "above 0"),
        ("temporal_omega", {"dim": 2.5}, "whole number"),
        ("correlation_dimension", {"lag": 0}, "1 or more"),
        ("correlation_dimension", {"dim": True}, "whole number"),
        ("correlation_dimension", {"dim": 10**9}, "at most"),
    ],
)
def test_mistakes_are_named_when_binding(name, options, message):
    with pytest.raises(InputError, match=message):
        bind_measure(name, 125, options)


@pytest.mark.parametrize(
    ("x", "message"), [(np.ones((2, 500)), "one channel"), (WINDOW * 1j, "real"), (["a"], "real")]
)
def test_what_is_not_one_real_channel_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        measures.sample_entropy(x)


def test_importing_the_measures_loads_nothing_heavy():
    code = "import sys, rtcomplexity.measures._catalogue; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"sklearn", "matplotlib", "scipy.signal", "scipy.stats", "scipy.interpolate"}
    assert not heavy & set(loaded.stdout.split())


def test_every_public_name_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "measures.md").read_text(encoding="utf-8")
    for name in measures.__all__:
        assert name in manual
