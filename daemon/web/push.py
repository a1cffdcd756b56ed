"""The route that takes pushed snapshots."""

import asyncio
from collections import Counter, defaultdict

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from ..common.errors import UserError
from ..service.daemon import Service
from ..service.stream import Stream
from ..sources.push import PushKeys

_MOST_REQUESTS = 64
"""Per stream, at one time. Each holds its body in memory."""
_STALL_SECONDS = 30
_RETRY = {"Retry-After": "5"}
_ALWAYS_COUNTED = ("new", "duplicate", "late", "corrected", "future")
_TEXT = {"schema": {"type": "string"}}


class Receipt(BaseModel):
    """How many of the request's snapshots met each fate. All are durably stored."""

    new: int = Field(0, description="Queued to be scanned.")
    duplicate: int = Field(0, description="Stored before; nothing changed.")
    late: int = Field(0, description="Older than the last scan; it is rescanned.")
    corrected: int = Field(0, description="Differs from the one stored at its time; merged and rescanned.")
    future: int = Field(0, description="Too far ahead of the clock to be scanned.")
    held: int = Field(0, description="Overlaps stored cases, and overlap is not set. Left out if 0.")


def push_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api/v1")
    requests: Counter[str] = Counter()
    turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)  # waiting here takes up no thread

    @router.post(
        "/streams/{name}/snapshots",
        status_code=202,
        response_model_exclude_unset=True,
        openapi_extra={"requestBody": {"content": {"text/csv": _TEXT, "application/json": {}}}},
    )
    async def push_snapshots(name: str, request: Request) -> Receipt:
        """Store one or more snapshots, as CSV or JSON, to be scanned. Safe to repeat."""
        stream, config = _push_stream(service, name)
        if requests[name] >= _MOST_REQUESTS:
            raise HTTPException(429, f"{_MOST_REQUESTS} requests are waiting; send it again later", _RETRY)
        requests[name] += 1
        try:
            body = await _read_body(request, config.max_body)
            async with turns[name]:
                if (backlog := stream.status.backlog) >= config.max_backlog:
                    raise HTTPException(429, f"{backlog} snapshots are waiting; send it again later", _RETRY)
                outcomes = await run_in_threadpool(stream.accept, body)
        except UserError as error:
            raise HTTPException(400, str(error)) from None
        finally:
            requests[name] -= 1
        if not outcomes:
            raise HTTPException(400, "the request holds no snapshot")
        return Receipt(**{**dict.fromkeys(_ALWAYS_COUNTED, 0), **outcomes})

    return router


def _push_stream(service: Service, name: str) -> tuple[Stream, PushKeys]:
    stream = service.streams.get(name)
    if stream is None:
        raise HTTPException(404, f"there is no stream named {name!r}")
    if not isinstance(source := stream.config.source, PushKeys):
        raise HTTPException(409, f'stream {name!r} has a {source.type} source; pushing needs type = "push"')
    return stream, source


async def _read_body(request: Request, limit: int) -> bytes:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the data itself as the body, as with curl --data-binary @FILE")
    too_large = HTTPException(413, f"the body is over {limit:,} bytes; split or gzip it, or raise max_body")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body, chunks = bytearray(), request.stream()
    try:
        while (chunk := await asyncio.wait_for(anext(chunks, None), _STALL_SECONDS)) is not None:
            body += chunk
            if len(body) > limit:
                raise too_large
    except (ClientDisconnect, TimeoutError):
        raise HTTPException(408, "the body stopped before its end") from None
    if b"\n" not in body and b"," in body and body.lstrip(b"\xef\xbb\xbf \t")[:4].lower() == b"time":
        raise HTTPException(400, "the CSV is all on one line; curl -d drops line breaks, use --data-binary")
    return bytes(body)
