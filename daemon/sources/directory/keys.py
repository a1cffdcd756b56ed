"""The keys of a `source` table with `type = "directory"`."""

from datetime import timedelta
from pathlib import Path
from typing import Literal

from pydantic import Field

from hotgraph.detectors.durations import Duration

from ...common.config_types import ConfigPath
from ..base import SourceConfig


class DirectoryKeys(SourceConfig):
    type: Literal["directory"]
    path: ConfigPath = Field(description="The inbox, which is created if need be. No two streams share one.")
    archive: ConfigPath | None = Field(
        None, description="Where stored files go. By default, archive in the inbox."
    )
    settle: Duration = Field(
        timedelta(seconds=2), description="How long a file must stay unchanged before it is read."
    )

    @property
    def archive_folder(self) -> Path:
        return self.archive or self.path / "archive"
