"""Where snapshots come from. A new kind of source is one more member of this union."""

from .directory import DirectoryConfig

AnySourceConfig = DirectoryConfig
