"""The dashboard's routes. Those that hold data lie under /api, where the token is checked."""

import asyncio
import gzip
import hashlib
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import PurePath
from weakref import WeakKeyDictionary

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

from hotgraph.storage import History, NotFound
from hotgraph.storage.arguments import parse_time
from hotgraph.storage.reading.history import deviations_at, network_of
from hotgraph.storage.streams.networks import StoredNetwork

from ...reading import Network
from ..api import http_errors
from .assets import security_policy, static_files
from .drawing import packed_drawing

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": security_policy(
        script_src="'self'",
        style_src="'self'",
        img_src="'self'",
        connect_src="'self'",
        frame_ancestors="'self'",
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}


class _Drawing:
    """Worked out once, in a thread. Requests that wait for it hold no thread of their own."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._packed = b""

    async def of(self, network: Network | StoredNetwork) -> bytes:
        async with self._lock:
            self._packed = self._packed or await run_in_threadpool(packed_drawing, network)
        return self._packed


def dashboard_router(running: Callable[[str], Network | None], history: History) -> APIRouter:
    """`running` gives a stream's network by name. One that no longer runs is drawn as it was last stored."""
    router = APIRouter(include_in_schema=False)
    drawings: WeakKeyDictionary[Network | StoredNetwork, _Drawing] = WeakKeyDictionary()
    by_digest = lru_cache(maxsize=4)(partial(network_of, history))

    def stored(name: str) -> StoredNetwork:
        try:
            return by_digest(history.snapshot(name).network)
        except (NotFound, ValueError) as error:
            raise HTTPException(404, str(error)) from None

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page(request: Request) -> Response:
        return await static(request, "index.html")

    @router.get("/static/{name}")
    async def static(request: Request, name: str) -> Response:
        if name not in static_files():
            raise HTTPException(404)
        return _respond(request, static_files()[name].encode(), _MEDIA_TYPES[PurePath(name).suffix])

    @router.get("/api/v1/streams/{name}/drawing")
    async def drawing(request: Request, name: str) -> Response:
        current = running(name)
        network = await run_in_threadpool(stored, name) if current is None else current
        packed = await drawings.setdefault(network, _Drawing()).of(network)
        return await run_in_threadpool(_respond_packed, request, packed, "application/json")

    @router.get("/api/v1/streams/{name}/deviations")
    def deviations(request: Request, name: str, at: str, measure: str | None = None) -> Response:
        with http_errors():
            found = deviations_at(history, name, parse_time(at), measure or None) or b""
        return _respond_packed(request, gzip.compress(found, 1, mtime=0), "application/octet-stream")

    return router


def _respond_packed(request: Request, packed: bytes, media_type: str) -> Response:
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        return _respond(request, packed, media_type, {"Content-Encoding": "gzip"})
    return _respond(request, gzip.decompress(packed), media_type)


def _respond(request: Request, body: bytes, media_type: str, extra: dict[str, str] | None = None) -> Response:
    headers = {**_HEADERS, "ETag": f'"{hashlib.sha256(body).hexdigest()[:32]}"'}
    if headers["ETag"] in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers | (extra or {}), media_type=media_type)
