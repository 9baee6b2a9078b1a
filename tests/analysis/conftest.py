import csv

import numpy as np
import pytest


@pytest.fixture
def save(tmp_path):
    """Write channels, given by name, as a CSV recording, and return its path."""

    def write(name, **channels):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        columns = np.column_stack(list(channels.values()))
        np.savetxt(path, columns, delimiter=",", header=",".join(channels), comments="")
        return path

    return write


@pytest.fixture
def read_table():
    def read(path):
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t"))

    return read
