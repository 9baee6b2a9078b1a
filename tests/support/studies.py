"""Writing small studies, and reading their reports."""

import csv

import tomli_w

DETECTION = {"kind": "detection", "stimuli": 10, "blinded": True}


def write_study(folder, blocks=(DETECTION,), settings=(), **design):
    folder.mkdir(exist_ok=True)
    design = {"visits": 2, "participants": ["P1", "P2", "P3"], **design}
    design["settings"] = {"model": "general", "emg": "EMG", **dict(settings)}
    protocol = {"lead_in": 0, "blocks": list(blocks)}
    for name, content in (("study.toml", design), ("protocol.toml", protocol)):
        (folder / name).write_text(tomli_w.dumps(content), encoding="utf-8")
    return folder


def read_table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))
