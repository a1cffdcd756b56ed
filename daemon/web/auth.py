"""Who needs the token. Whatever is not named here as open does."""

from collections.abc import Callable
from hmac import compare_digest

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..config import Address, Config

_OPEN = ("/metrics", "/healthz", "/readyz")
_PROXY_HEADERS = (
    "forwarded",
    "via",
    "x-forwarded-",
    "x-real-ip",
    "x-original-",
    "x-envoy-",
    "cf-",
    "cdn-loop",
)
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="hotgraph"'}


def _has_token(headers: Headers, config: Config) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if config.token is None or scheme.lower() != "bearer":
        return False
    return compare_digest(given.strip().encode(), config.token.get_secret_value().encode())


def is_proxied(scope: Scope) -> bool:
    """By default nginx adds no header and names the daemon as the host, but speaks HTTP/1.0."""
    names = Headers(scope=scope).keys()
    return scope.get("http_version") == "1.0" or any(name.startswith(_PROXY_HEADERS) for name in names)


def may_read_without_token(host: str, config: Config, proxied: bool = False) -> bool:
    if config.allow_anonymous is not None:
        return config.allow_anonymous
    if proxied and config.token:
        return False
    # Under any other name, the request came through a proxy, or from a web page that rebound its own name.
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return config.listen.is_loopback and Address(name.lower(), 0).is_loopback


class TokenGuard:
    def __init__(self, app: ASGIApp, config: Callable[[], Config]) -> None:
        self._app, self._config = app, config

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        config, headers, path = self._config(), Headers(scope=scope), scope["path"]
        host = headers.get("host", "localhost")
        reads = scope["method"] in ("GET", "HEAD")
        is_open = path in _OPEN or path.startswith("/static/")
        is_open = is_open or may_read_without_token(host, config, is_proxied(scope))
        if (reads and is_open) or _has_token(headers, config):
            await self._app(scope, receive, send)
        elif reads and path == "/":
            await self._app(scope, receive, _as_refusal(send))
        else:
            advice = "send it as Authorization: Bearer TOKEN" if config.token else "set one in the config"
            await JSONResponse({"detail": f"this needs the token; {advice}"}, 401, _CHALLENGE)(
                scope, receive, send
            )


def _as_refusal(send: Send) -> Send:
    """The dashboard holds no data. A browser shows it even under status 401, and it asks for the token."""

    async def refuse(message: Message) -> None:
        if message["type"] == "http.response.start" and message["status"] == 200:
            message["status"] = 401
            MutableHeaders(scope=message).update(_CHALLENGE)
        await send(message)

    return refuse
