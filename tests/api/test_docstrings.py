"""Every public name explains itself, in numpydoc's form."""

import inspect
import re

import pytest

import rtcomplexity
from rtcomplexity import forecasting, measures

PACKAGES = rtcomplexity, measures, forecasting
# Everything else in `measures` and `forecasting` is a published method.
OUR_OWN = {"Curve", "Estimate", "Forecast", "NoEstimateWarning", "RankTest", "explain"}


def public_objects():
    """Yield each public function and class, and the public methods that we wrote."""
    for package in PACKAGES:
        for name in package.__all__:
            yield pytest.param(thing := getattr(package, name), id=name)
            for key, member in inspect.getmembers(thing, inspect.isfunction):
                is_public = key == "save" if name == "Model" else not key.startswith("_")
                if is_public and member.__module__.startswith("rtcomplexity"):
                    yield pytest.param(member, id=f"{name}.{key}")


def sections(thing):
    _, *parts = re.split(r"^(\w[\w ]+)\n-{4,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("thing", list(public_objects()))
def test_the_parameters_and_the_result_are_described(thing):
    found = sections(thing)
    if inspect.isclass(thing) and "Parameters" not in found:  # users do not build it
        assert "Attributes" in found or issubclass(thing, Exception)
        return
    entries = re.findall(r"^(\S[^:\n]*)", found.get("Parameters", ""), re.MULTILINE)
    described = {name.strip(" *") for entry in entries for name in entry.split(",")}
    signature = inspect.signature(thing)
    assert described == set(signature.parameters) - {"self"}
    if inspect.isfunction(thing) and signature.return_annotation not in (None, object):
        assert {"Returns", "Yields"} & set(found)


@pytest.mark.parametrize("package", [measures, forecasting])
def test_a_published_method_names_its_source(package):
    methods = set(package.__all__) - OUR_OWN
    assert not [name for name in methods if "References" not in sections(getattr(package, name))]
