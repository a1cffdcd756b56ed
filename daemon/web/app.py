"""The routes of the one port."""

from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import generate_latest

from hotgraph.storage.errors import StorageError

from ..service.daemon import Service
from ..service.metrics import build_registry
from .api import api_router
from .auth import TokenGuard
from .dashboard.routes import dashboard_router
from .feedback import feedback_router
from .push import push_router


def build_app(service: Service) -> FastAPI:
    # FastAPI's own pages of documentation would load scripts from outside.
    app = FastAPI(
        title="hotgraph",
        version=version("hotgraph"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.add_middleware(TokenGuard, config=lambda: service.config)
    app.add_exception_handler(StorageError, _database_trouble)
    app.include_router(_monitoring_router(service))
    app.include_router(api_router(service.history, service.statuses))
    app.include_router(feedback_router(service.history, service.database.feedback(), service.show_events))
    app.include_router(push_router(service))
    app.include_router(dashboard_router(service.network_of, service.history))
    return app


async def _database_trouble(_request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "5"})


def _monitoring_router(service: Service) -> APIRouter:
    """These are coroutines, so that they answer even when every request thread waits for the database."""
    router = APIRouter(include_in_schema=False)
    registry = build_registry(service)

    @router.api_route("/metrics", methods=["GET", "HEAD"])
    async def metrics() -> Response:
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    @router.api_route("/healthz", methods=["GET", "HEAD"])
    async def healthz() -> Response:
        return _verdict(service.why_unhealthy())

    @router.api_route("/readyz", methods=["GET", "HEAD"])
    async def readyz() -> Response:
        return _verdict(service.why_not_ready())

    return router


def _verdict(trouble: str | None) -> Response:
    return PlainTextResponse(f"{trouble or 'ok'}\n", 503 if trouble else 200)
