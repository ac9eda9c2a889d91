"""`gridsettle serve`: the API behind its guard, and the page's files."""

import socket
from collections.abc import Callable
from functools import cache
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.release import RELEASE
from ...schemas.settings import Settings
from ...streams.http_access import refusal
from ...streams.ledger import queries
from ...streams.ledger.database import Ledger
from ...streams.redis.connection import connect
from ...streams.redis.store import Store
from . import api, book_api, desk_api
from .push import Broadcast
from .samples import SampleStore

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def respond(scope: Scope, receive: Receive, send: Send) -> None:
        async def add_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await app(scope, receive, add_headers)

    return respond


def make_app(settings: Settings, ledger: Ledger, is_stopping: Callable[[], bool]) -> FastAPI:
    # The usual pages for browsing the schema load their scripts from the internet.
    app = FastAPI(
        title="gridsettle",
        summary="Preliminary NYISO settlements. Positive is paid to the participant.",
        version=RELEASE,
        docs_url=None,
        redoc_url=None,
    )
    app.state.ledger = ledger
    app.state.books = book_api.Books()
    app.state.broadcast = Broadcast(ledger, is_stopping)
    app.state.samples_of = cache(lambda prefix: SampleStore(Store(connect(settings), prefix)))

    async def guard(request: Request) -> None:
        if refused := refusal(settings, request.headers):
            challenge = {"WWW-Authenticate": "Bearer"} if refused.status == 401 else None
            raise HTTPException(refused.status, refused.body.decode().strip(), challenge)

    guards = [Depends(guard), Depends(HTTPBearer(auto_error=False))]
    for router in (api.router, desk_api.router, book_api.router):
        app.include_router(router, dependencies=guards)
    app.add_middleware(_with_headers)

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
        make_app(settings, ledger, lambda: server.should_exit),
        log_config=None,
        access_log=False,  # a request line may hold a secret
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    server.run([listener])
