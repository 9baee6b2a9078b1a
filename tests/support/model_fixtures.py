"""A model of the simulated subject, fitted once for all the tests that need one."""

import pytest

from rtcomplexity._offline.calibration import fit_and_validate
from support.subjects import subject


@pytest.fixture(scope="session")
def training():
    return [subject(180, seed=1), subject(40, seed=2, moving=False)]


@pytest.fixture(scope="session")
def calibration(training):
    return fit_and_validate(training)


@pytest.fixture(scope="session")
def model(calibration):
    return calibration.model


@pytest.fixture(scope="session")
def later():
    """A recording that the model has not seen."""
    return subject(70, seed=3)
