"""Where snapshots come from. A new kind of source is a folder here, and one more member of this union.

In its folder, `keys.py` has its config keys, `source.py` the work, and `__init__.py` the config model that
joins the two with `open` and `check`.
"""

from .directory import DirectoryConfig
from .kafka import KafkaConfig
from .mqtt import MqttConfig
from .prometheus import PrometheusConfig
from .push import PushKeys
from .sql import SqlConfig

AnySourceConfig = DirectoryConfig | PushKeys | SqlConfig | PrometheusConfig | MqttConfig | KafkaConfig
