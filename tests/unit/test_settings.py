"""Where settings come from, and how a bad one is reported."""

import pytest

from eupnea.errors import UsageError
from eupnea.settings import load_settings


def test_flags_beat_variables_which_beat_the_file(tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text('version = 1\nname = "file"\nmqtt = "file"\ndata_dir = "/file"')
    environ = {"EUPNEA_NAME": "variable", "EUPNEA_MQTT": "variable"}
    settings = load_settings(file, environ=environ, name="flag", mqtt=None)
    assert (settings.name, settings.mqtt, str(settings.data_dir)) == ("flag", "variable", "/file")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nmae = 'x'", "unknown setting 'nmae'"),
        ("name = 3", "must be text"),
        ("name = ", "not valid TOML"),
        ("version = 2", "version is 2"),
        ("name = 'a/#'", "can't stand in a topic"),
    ],
)
def test_bad_settings_are_named(tmp_path, text, cause):
    file = tmp_path / "settings.toml"
    file.write_text(text)
    with pytest.raises(UsageError, match=cause):
        load_settings(file)
