import pytest

from tests.support.prometheus_server import Prometheus

from . import feeds
from .brokers import MockKafka, Mosquitto, Tansu, make_certificate


@pytest.fixture(scope="package")
def prometheus(tmp_path_factory):
    flags = ["--web.enable-remote-write-receiver", "--query.max-samples=100"]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), flags=flags) as server:
        yield server


@pytest.fixture(scope="package")
def mosquitto(tmp_path_factory):
    pytest.importorskip("paho.mqtt")
    with Mosquitto(tmp_path_factory.mktemp("mosquitto"), "allow_anonymous true") as server:
        yield server


@pytest.fixture(scope="module")
def kafka():
    """It must not outlive its file: a change of user interrupts its thread, which then ends for good."""
    with MockKafka() as server:
        yield server


@pytest.fixture(scope="package")
def tansu(tmp_path_factory):
    with Tansu(tmp_path_factory.mktemp("tansu")) as server:
        yield server


@pytest.fixture(scope="package")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    return {name: make_certificate(folder, name) for name in ("server", "client")}


@pytest.fixture
def make_feed(request, tmp_path):
    server = request.getfixturevalue
    makers = {
        "directory": lambda: feeds.DirectoryFeed(tmp_path),
        "push": feeds.PushFeed,
        "sqlite": lambda: feeds.SqliteFeed(tmp_path),
        "postgres": lambda: feeds.PostgresFeed(server("postgres")),
        "prometheus": lambda: feeds.PrometheusFeed(server("prometheus")),
        "mqtt": lambda: feeds.MqttFeed(server("mosquitto")),
        "tansu": lambda: feeds.KafkaFeed(server("tansu")),
        "kafka": lambda: feeds.KafkaFeed(server("kafka")),
    }
    return lambda kind: makers[kind]()
