"""The cache of compiled kernels is a convenience, and its faults must not stop a run."""

import importlib.util
import sys

import pytest
from numba.core import caching

from rtcomplexity._core.jit import has_cache

SOURCE = """
from rtcomplexity._core.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def import_kernel(tmp_path, monkeypatch):
    """Each call imports the kernel anew, as another process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (path := tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].double

    return load


def refuse(*_):
    raise OSError("No space left on device")


def test_a_kernel_runs_where_no_folder_is_writable(import_kernel, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    double = import_kernel()
    assert double(2) == 4
    assert not has_cache(double)


def test_a_kernel_runs_when_the_disk_has_filled(import_kernel, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert import_kernel()(2) == 4


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_that_was_cut_short_is_made_again(import_kernel, tmp_path, pattern):
    import_kernel()(2)
    (damaged,) = tmp_path.rglob(pattern)
    damaged.write_bytes(damaged.read_bytes()[:40])
    assert import_kernel()(2) == 4
    double = import_kernel()
    assert double(2) == 4
    assert double.stats.cache_hits
