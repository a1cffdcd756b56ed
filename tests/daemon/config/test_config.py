import re
from datetime import timedelta
from pathlib import Path

import pytest

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.config import Config, StreamConfig, load_config, load_database_url, parse_config
from hotgraph.daemon.reading import ReadOptions
from hotgraph.detectors.settings import Settings

STREAM = """
[streams.town]
graph = "edges.csv"
kind = "count"
every = "15m"
source = { type = "directory", path = "inbox" }
"""


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "a.toml").write_text(STREAM + 'nodes = "sub/nodes.csv"')
    config = load_config(tmp_path / "a.toml")
    town = config.streams["town"]
    assert config.database.get_secret_value() == f"sqlite:///{tmp_path}/hotgraph.db"
    assert town.graph == tmp_path / "edges.csv"
    assert town.read_options.nodes == tmp_path / "sub/nodes.csv"
    assert town.source.path == tmp_path / "inbox"


def test_a_stream_takes_the_options_of_scan():
    town = parse_config(STREAM + 'max_size = 7\nrecurrence = "30d"\nmissing = -999', Path()).streams["town"]
    assert town.settings == Settings(kind="count", every="15m", max_size=7, recurrence="30d")
    assert town.read_options == ReadOptions(missing=["-999"])


def test_defaults_are_loopback_and_keep_every_detection():
    config = parse_config(STREAM, Path())
    assert str(config.listen) == "127.0.0.1:9744"
    assert config.retention.detections is None
    assert config.streams["town"].silence_allowed == timedelta(minutes=45)
    assert parse_config('retention.snapshots = "forever"' + STREAM, Path()).retention.snapshots is None


def test_any_value_can_come_from_the_environment_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("URL", "postgresql://me:sesame@db/x")
    (tmp_path / "token").write_text("from-a-file\n")
    config = parse_config('database = { env = "URL" }\ntoken = { file = "token" }' + STREAM, tmp_path)
    assert config.secrets() == {"postgresql://me:sesame@db/x", "from-a-file"}
    assert "sesame" not in repr(config)


def test_the_database_can_be_found_without_the_other_secrets(tmp_path):
    (tmp_path / "a.toml").write_text('database = "sqlite:///x.db"\ntoken = { env = "NOT_SET" }' + STREAM)
    assert load_database_url(tmp_path / "a.toml") == f"sqlite:///{tmp_path}/x.db"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no stream"),
        ("[streams", "not valid TOML"),
        (STREAM + "alarmrate = 0.1", "streams.town.alarmrate: is not a known key; did you mean alarm_rate?"),
        (STREAM + 'token = "sesame"', "streams.town.token: belongs at the top"),
        ('kind = "count"' + STREAM, "kind: belongs directly in a [streams.NAME] table"),
        (STREAM.replace('every = "15m"', ""), "streams.town.every: is required"),
        (STREAM.replace('"15m"', "15"), "is not a duration"),
        (STREAM.replace("path", "pth"), "streams.town.source.pth: is not a known key; did you mean path?"),
        (STREAM.replace('"directory"', '"ftp"'), "with a type among directory"),
        (STREAM.replace(".town", '."a/b"'), "a stream's name"),
        (STREAM + STREAM.replace("town", "city"), "share an inbox"),
        (STREAM.replace('"directory", path = "inbox"', '"push"'), "needs a token"),
        ('listen = "9744"' + STREAM, "listen: must be a host and a port"),
        ('listen = "0.0.0.0:9744"' + STREAM, "or set allow_anonymous = true"),
        ('token = "open sesame"' + STREAM, "token: must be ASCII"),
        ('token = ""' + STREAM, "not empty"),
        ('token = { env = "NOT_SET" }' + STREAM, "token: the environment variable NOT_SET is not set"),
        ('token = { file = "nowhere" }' + STREAM, "token: cannot read"),
        ('database = "mysql://me:sesame@db/x"' + STREAM, "database: "),
        ('database = "sqlite:///:memory:"' + STREAM, "must be a file"),
    ],
)
def test_a_mistake_is_named_without_showing_a_secret(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(UserError, match=re.escape(message)) as raised:
        load_config(tmp_path / "a.toml")
    assert "a.toml" in str(raised.value)
    assert "sesame" not in str(raised.value)


ODD_VALUES = ["1", "-1.5", "nan", "true", '""', '"~no-one/x"', r'"\u0000"', "[]", "[1]", "{}", "2024-01-01"]


@pytest.mark.parametrize("value", ODD_VALUES)
def test_no_value_gives_anything_but_a_config_or_a_message(value):
    keys = {f"streams.town.{line.split()[0]}": line.partition("= ")[2] for line in STREAM.splitlines()[2:]}
    for key in [*Config.model_fields, *(f"streams.town.{key}" for key in StreamConfig.model_fields)]:
        try:
            config = parse_config("\n".join(f"{k} = {v}" for k, v in (keys | {key: value}).items()), Path())
        except UserError as error:
            assert str(error)
        else:
            assert config.streams["town"].settings.every


def test_the_negated_flag_is_a_key_too():
    def warm(keys):
        return parse_config(STREAM + keys, Path()).streams["town"].settings.warm_start

    assert (warm("no_warm_start = true"), warm("no_warm_start = false")) == (False, True)
    with pytest.raises(UserError, match="disagree"):
        warm("no_warm_start = true\nwarm_start = true")
    with pytest.raises(UserError, match="true or false"):
        warm('no_warm_start = "no"')
