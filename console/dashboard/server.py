"""`gridsettle serve`: the API behind its guard, and the page's files."""

import socket
from collections.abc import Awaitable, Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.settings import Settings
from ...streams.http_access import refusal
from ...streams.ledger import queries
from ...streams.ledger.database import Ledger
from ...streams.redis.connection import connect
from ...streams.redis.store import Store
from .api import router

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def make_app(settings: Settings, ledger: Ledger) -> FastAPI:
    # The usual pages for browsing the schema load their scripts from the internet.
    app = FastAPI(
        title="gridsettle",
        summary="Preliminary NYISO settlements, read-only. Positive is paid to the participant.",
        version=version("gridsettle"),
        docs_url=None,
        redoc_url=None,
    )
    app.state.ledger = ledger
    app.state.store_of = cache(lambda prefix: Store(connect(settings), prefix))

    async def guard(request: Request) -> None:
        if refused := refusal(settings, request.headers):
            challenge = {"WWW-Authenticate": "Bearer"} if refused.status == 401 else None
            raise HTTPException(refused.status, refused.body.decode().strip(), challenge)

    app.include_router(router, dependencies=[Depends(guard), Depends(HTTPBearer(auto_error=False))])

    @app.middleware("http")
    async def add_headers(
        request: Request, respond: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(Unavailable)
    @app.exception_handler(CannotRun)
    async def unavailable(request: Request, error: Exception) -> Response:
        detail = "unready" if refusal(settings, request.headers) else str(error)
        return JSONResponse({"detail": detail}, 503)

    @app.get("/healthz", include_in_schema=False)
    async def health() -> Response:
        return PlainTextResponse("alive\n")

    @app.get("/readyz", include_in_schema=False)
    def readiness() -> Response:
        with ledger.reading() as connection:
            queries.state(connection)
        return PlainTextResponse("ready\n")

    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app


def serve(settings: Settings, ledger: Ledger, listener: socket.socket) -> None:
    """Until SIGTERM or SIGINT."""
    config = uvicorn.Config(
        make_app(settings, ledger),
        log_config=None,
        access_log=False,  # a request line may hold a secret
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    uvicorn.Server(config).run([listener])
