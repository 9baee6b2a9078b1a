import pytest

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.shipped import shipped_files
from rtcomplexity._live.protocol.file import check_onsets, load_protocol

REST = '[[blocks]]\nkind = "rest"\nseconds = 30\n'
MOVING = '[[blocks]]\nkind = "calibration"\nseconds = 60\n'


@pytest.mark.parametrize("path", shipped_files("configs/protocols").values(), ids=lambda p: p.stem)
def test_a_shipped_protocol_has_words_for_every_screen(path):
    protocol = load_protocol(path)
    assert protocol.words.pause
    assert protocol.words.end
    assert all(block.say for block in protocol.blocks if block.kind != "fit")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no blocks"),
        ('format_version = 2\n[[blocks]]\nkind = "new"', "version 2, is newer"),
        (REST + '[[blocks]]\nkind = "calibraton"', "block 2, kind.*Did you mean 'calibration'"),
        (REST + REST.replace("seconds", "secs"), "block 2: unknown key 'secs'.*'seconds'"),
        (REST.replace("30", "nan"), "block 1, seconds"),
        ('[[blocks]]\nkind = "detection"', "never end"),
        ('[[blocks]]\nkind = "detection"\nstimuli = 2.5', "block 1, stimuli"),
        (MOVING + 'pace = "cued"', "needs cues"),
        (MOVING + 'cues = [{say = "GO"}]', 'pace = "cued"'),
        (MOVING + "interval = [9, 3]", "shortest, longest"),
        (2 * (REST + 'name = "a"\n'), "block 2, name: 'a' is taken"),
        (REST + '[[blocks]]\nkind = "fit"', "block 2: there is nothing to fit"),
        (MOVING + 'visits = [1]\n[[blocks]]\nkind = "fit"', "nothing to fit at visit 2"),
        (MOVING + '[[blocks]]\nkind = "fit"\nblocks = ["calibraton"]', "'calibration'"),
        (REST + 'picture = "protocol.toml"', "picture: 'protocol.toml' is missing, or no PNG"),
        (REST + 'sound = "go.wav"', "sound: 'go.wav' is missing"),
    ],
)
def test_a_fault_is_named_with_its_block_and_field(tmp_path, text, message):
    (path := tmp_path / "protocol.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_protocol(path)


def test_onsets_from_a_key_need_a_window():
    protocol = load_protocol(shipped_files("configs/protocols")["stimulation"])
    check_onsets(protocol, has_emg=True, is_attended=False)
    check_onsets(protocol, has_emg=False, is_attended=True)
    with pytest.raises(InputError, match="'calibration' takes its onsets from a key"):
        check_onsets(protocol, has_emg=False, is_attended=False)
