"""Where snapshots come from. A new kind of source is one more member of this union."""

from .directory import DirectoryConfig
from .push import PushConfig
from .remote import KafkaConfig, MqttConfig, PrometheusConfig, SqlConfig

AnySourceConfig = DirectoryConfig | PushConfig | SqlConfig | PrometheusConfig | MqttConfig | KafkaConfig
