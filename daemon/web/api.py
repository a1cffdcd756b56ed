"""The read API: `History` over HTTP. Docstrings and descriptions here become the OpenAPI description."""

from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from hotgraph.storage import (
    Detection,
    Event,
    EventDetail,
    History,
    NotFound,
    Page,
    Scan,
    ScanDetail,
    Series,
    StorageError,
    Stream,
)
from hotgraph.storage.arguments import MAX_LIMIT

from ..service.status import Status

Statuses = Callable[[], Mapping[str, Status]]

_TIME = "An ISO 8601 time, in UTC unless it has an offset, or an age such as 2d."

StreamName = Annotated[str | None, Query(description="Only this stream.")]
Time = Annotated[str | None, Query(description=_TIME)]
NodeId = Annotated[str | None, Query(description="Only what touched the node with this id.")]
InMeasure = Annotated[str | None, Query(description="Only where this measure was abnormal.")]
OfMeasure = Annotated[str | None, Query(description="Which of the stream's several measures.")]
State = Annotated[Literal["open", "closed"] | None, Query(description="Only events in this state.")]
Limit = Annotated[int, Query(ge=1, description=f"The most items in the answer; never over {MAX_LIMIT}.")]
Cursor = Annotated[str | None, Query(description="The previous answer's `next`.")]


@dataclass(frozen=True)
class Fault:
    detail: str


@dataclass(frozen=True)
class LiveStream(Stream):
    """A stream, whether this daemon stands by for it, and what holds it up, if anything does."""

    standby: bool
    fault: str | None
    set_aside: int
    """Revised snapshots that are not scanned until the operator acts."""


def _state(stream: Stream, status: Status) -> Any:
    if status.stale:
        return "stale"
    if status.fault and stream.state != "alerting":
        return "failing"
    # The database is a moment ahead of the status, which may still be learning.
    return status.calm if stream.state == "quiet" and not status.learning else stream.state


def _live(stream: Stream, status: Status | None) -> LiveStream:
    """A stream that has left the config has no status, and is stale."""
    shown = replace(stream, state=_state(stream, status) if status else "stale")
    if status:  # it also knows what has not reached the database
        shown = replace(shown, unscanned=max(stream.unscanned, status.unscanned))
    return LiveStream(
        **vars(shown),
        standby=bool(status and status.standby),
        fault=status.fault if status else None,
        set_aside=status.set_aside + status.held if status else 0,
    )


@contextmanager
def http_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise HTTPException(400, str(error)) from None
    except NotFound as error:
        raise HTTPException(404, str(error)) from None
    except StorageError as error:
        raise HTTPException(503, str(error), {"Retry-After": "5"}) from None


class _Route(APIRoute):
    """An empty parameter, as a form or a dashboard sends, is one not given. A bad one gets a sentence."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_given(request: Request) -> Response:
            given = [(name, text) for name, text in request.query_params.multi_items() if text]
            scope = {**request.scope, "query_string": urlencode(given).encode()}
            try:
                return await handle(Request(scope, request.receive))
            except RequestValidationError as error:
                causes = (f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
                raise HTTPException(422, "; ".join(causes)) from None

        return handle_given


def versioned_router() -> APIRouter:
    faults = {
        400: "A bad time or cursor",
        404: "No such stream, event, node, measure, mute or scan",
        422: "Another bad parameter",
        503: "The database is away",
    }
    return APIRouter(
        prefix="/api/v1",
        route_class=_Route,
        responses={status: {"model": Fault, "description": text} for status, text in faults.items()},
        generate_unique_id_function=lambda route: route.name,
    )


def api_router(history: History, statuses: Statuses) -> APIRouter:
    """`statuses` gives what only the running daemon knows about its streams."""
    router = versioned_router()
    _add_stream_routes(router, history, statuses)
    _add_finding_routes(router, history)
    return router


def _add_stream_routes(router: APIRouter, history: History, statuses: Statuses) -> None:
    @router.get("/streams")
    def list_streams(
        stream: StreamName = None, limit: Limit = MAX_LIMIT, cursor: Cursor = None
    ) -> Page[LiveStream]:
        """The streams and their state, by name."""
        with http_errors():
            page = history.streams(stream=stream, limit=min(limit, MAX_LIMIT), cursor=cursor)
        live = statuses()
        return Page([_live(one, live.get(one.name)) for one in page.items], page.next)

    @router.get("/streams/{name}/scans")
    def list_scans(
        name: str,
        since: Time = None,
        until: Time = None,
        oldest_first: bool = False,
        limit: Limit = 100,
        cursor: Cursor = None,
    ) -> Page[Scan]:
        """A summary of each snapshot that was scanned, newest first."""
        with http_errors():
            return history.scans(
                name,
                since=since,
                until=until,
                oldest_first=oldest_first,
                limit=min(limit, MAX_LIMIT),
                cursor=cursor,
            )

    @router.get("/streams/{name}/timeline")
    def get_timeline(name: str, since: Time = None, until: Time = None, points: Limit = 500) -> Page[Scan]:
        """Scans for a chart, oldest first, `until` included. Where there are more than `points`, each
        stands for an equal stretch of time: its strongest alert, or else its strongest scan."""
        with http_errors():
            return Page(history.timeline(name, since=since, until=until, points=min(points, MAX_LIMIT)), None)

    @router.get("/streams/{name}/snapshot")
    def get_snapshot(name: str, at: Time = None) -> ScanDetail:
        """What the last snapshot up to `at` showed; by default, the newest."""
        with http_errors():
            return history.snapshot(name, at=at)

    @router.get("/streams/{name}/series")
    def get_series(
        name: str, node: str, since: Time = None, until: Time = None, measure: OfMeasure = None
    ) -> Series:
        """A node's observed and expected values with the ordinary range; by default, the latest hundred."""
        with http_errors():
            return history.series(name, node=node, since=since, until=until, measure=measure)


def _add_finding_routes(router: APIRouter, history: History) -> None:
    @router.get("/events")
    def list_events(
        stream: StreamName = None,
        since: Time = None,
        until: Time = None,
        node: NodeId = None,
        measure: InMeasure = None,
        state: State = None,
        oldest_first: bool = False,
        limit: Limit = 100,
        cursor: Cursor = None,
    ) -> Page[Event]:
        """The events that were open at any moment from `since` to `until`, the latest to start first."""
        with http_errors():
            return history.events(
                stream=stream,
                since=since,
                until=until,
                node=node,
                measure=measure,
                state=state,
                oldest_first=oldest_first,
                limit=min(limit, MAX_LIMIT),
                cursor=cursor,
            )

    @router.get("/events/{id}")
    def get_event(id: int) -> EventDetail:
        """One event, with its growth and every node that it has touched."""
        with http_errors():
            return history.event(id)

    @router.get("/events/{id}/series")
    def get_event_series(id: int, measure: OfMeasure = None) -> Series:
        """Observed and expected values of the event's nodes at its peak, from well before its onset."""
        with http_errors():
            return history.event_series(id, measure=measure)

    @router.get("/detections")
    def list_detections(
        stream: StreamName = None,
        since: Time = None,
        until: Time = None,
        node: NodeId = None,
        measure: InMeasure = None,
        state: State = None,
        event: Annotated[int | None, Query(description="Only the clusters of this event.")] = None,
        alert: Annotated[bool | None, Query(description="Only clusters that did, or did not, alert.")] = None,
        oldest_first: bool = False,
        limit: Limit = 100,
        cursor: Cursor = None,
    ) -> Page[Detection]:
        """Clusters with their nodes, newest first."""
        with http_errors():
            return history.detections(
                stream=stream,
                since=since,
                until=until,
                node=node,
                measure=measure,
                state=state,
                event=event,
                alert=alert,
                oldest_first=oldest_first,
                limit=min(limit, MAX_LIMIT),
                cursor=cursor,
            )
