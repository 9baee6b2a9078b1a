import numpy as np

from rtcomplexity import load_model
from rtcomplexity._model.features.kinds import CHANNEL_FEATURES, KINDS
from rtcomplexity._model.training.options import CalibrationOptions
from rtcomplexity._offline.calibration import fit_and_validate


class Level:
    title, usual_rise, follows_cues = "level", 1.0, False

    def __init__(self, n_channels):
        pass

    def push(self, batch, amplitudes):
        scales = np.where(batch.good, amplitudes[:, np.newaxis], np.nan)
        return batch.signal.mean(axis=1) / scales


def test_a_new_kind_needs_only_its_name_in_the_table(training, tmp_path, monkeypatch):
    for table in (CHANNEL_FEATURES, KINDS):
        monkeypatch.setitem(table, "level", Level)
    model = fit_and_validate(training, CalibrationOptions(kinds=("level",))).model
    model.save(tmp_path / "model.json")
    assert model.beats_chance
    assert "level 100 %" in model.summary
    assert load_model(tmp_path / "model.json").new_decider().features[0] == "level"
