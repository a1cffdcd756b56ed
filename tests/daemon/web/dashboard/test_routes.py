import asyncio
import gzip
import threading

import httpx
from fastapi import FastAPI

from hotgraph.daemon.reading import Network
from hotgraph.daemon.web.dashboard import routes
from hotgraph.detectors.graph import Graph


def test_a_slow_layout_is_computed_once_and_holds_nothing_else_up(monkeypatch):
    network, started, finish, calls = Network(Graph(["a"], [])), threading.Event(), threading.Event(), []

    def slow_drawing(network):
        calls.append(network)
        started.set()
        assert finish.wait(120)
        return gzip.compress(b"{}")

    monkeypatch.setattr(routes, "packed_drawing", slow_drawing)
    app = FastAPI()
    app.include_router(routes.dashboard_router(lambda name: network, history=None))
    app.get("/threaded")(lambda: "free")

    async def browse():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as http:
            # More requests than the server has threads.
            waiting = asyncio.gather(*(http.get("/api/v1/streams/s/drawing") for _ in range(60)))
            await asyncio.to_thread(started.wait, 120)
            assert (await http.get("/threaded")).json() == "free"
            assert not waiting.done()
            finish.set()
            return await waiting

    assert {answer.status_code for answer in asyncio.run(browse())} == {200}
    assert calls == [network]
