"""The routes that label and mute. Writes need the token, which no other site's page can send."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from hotgraph.storage import EventDetail, History, Mute, Page
from hotgraph.storage.arguments import MAX_LIMIT
from hotgraph.storage.records import Label
from hotgraph.storage.writing.feedback import Feedback

from .api import Cursor, Limit, http_errors, versioned_router

_TIME = "An ISO 8601 time, in the stream's zone unless it has an offset"


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class NewLabel(_Body):
    label: Label
    note: str = ""


class NewMute(_Body):
    nodes: list[str] = Field([], description="The ids of the nodes to mute.")
    event: int | None = Field(None, description="Mute every node that this event has touched.")
    measures: list[str] = Field([], description="Mute only these; with no nodes or event, everywhere.")
    since: str | None = Field(None, description=f"{_TIME}. By default, now.")
    until: str = Field(description=f"{_TIME}, or a duration such as 6h.")
    reason: str


def feedback_router(history: History, feedback: Feedback, muted: Callable[[str], None]) -> APIRouter:
    """`muted` is told the name of a stream whose mutes have changed."""
    router = versioned_router()

    @router.put("/events/{id}/label")
    def set_label(id: int, body: NewLabel) -> EventDetail:
        """Say what an event was, in place of any earlier label and note."""
        with http_errors():
            feedback.label(id, body.label, body.note)
            return history.event(id)

    @router.delete("/events/{id}/label")
    def remove_label(id: int) -> EventDetail:
        """Remove an event's label and note."""
        with http_errors():
            feedback.label(id, None)
            return history.event(id)

    @router.get("/streams/{name}/mutes")
    def list_mutes(
        name: str,
        expired: Annotated[bool, Query(description="Also those that have ended.")] = False,
        limit: Limit = 100,
        cursor: Cursor = None,
    ) -> Page[Mute]:
        """The mutes that are active or planned, newest first."""
        with http_errors():
            return history.mutes(name, expired=expired, limit=min(limit, MAX_LIMIT), cursor=cursor)

    @router.post("/streams/{name}/mutes", status_code=201)
    def add_mute(name: str, body: NewMute) -> Mute:
        """Leave nodes out of the scans, and of what is learned, until a time."""
        with http_errors():
            mute = feedback.mute(name, **body.model_dump())
        muted(name)
        return mute

    @router.delete("/streams/{name}/mutes/{id}")
    def lift_mute(name: str, id: int) -> Mute:
        """End a mute before the next snapshot."""
        with http_errors():
            mute = feedback.lift(name, id)
        muted(name)
        return mute

    return router
