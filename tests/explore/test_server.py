"""The server's guards, and the command round it."""

import http.client
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import derham
from derham import Mesh
from tests.conftest import ROOT
from tests.explore.browser import serving

SQUARE = Mesh("square", 2, 4)
CLICK = {"action": "paint", "value": {"points": [[0, 0.3, 0.6]]}, "revision": 1}


def send(address, body=None, name="ask", **headers):
    """The status and the content of the answer. With no body it is a GET."""
    place = urlsplit(address)
    connection = http.client.HTTPConnection(place.hostname, place.port, timeout=60)
    data = json.dumps(body) if isinstance(body, dict) else body
    connection.request("GET" if body is None else "POST", place.path + name, data, headers)
    with connection.getresponse() as response:
        return response.status, response.read()


@pytest.fixture
def server(cli):
    with serving(SQUARE, output="out.json") as running:
        yield running


def test_only_its_own_page_with_the_token_is_answered(server):
    address, port = server.address, server.server_port
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert send(address, name="")[0] == send(address, name="main.js", Host=f"localhost:{port}")[0] == 200
    for body, name in ((None, ""), (CLICK, "ask")):
        for wrong in ("", "x/", f"{server.token[:-1]}/"):
            assert send(f"http://127.0.0.1:{port}/{wrong}", body, name)[0] == 403
        for host in (f"example.invalid:{port}", "127.0.0.1", ""):
            assert send(address, body, name, Host=host)[0] == 403
        for origin in ("http://example.invalid", "null", f"http://127.0.0.1:{port + 1}"):
            assert send(address, body, name, Origin=origin)[0] == 403
    for name in ("../_server.py", "%2e%2e/_server.py", "page/main.js", "ask"):
        assert send(address, name=name)[0] == 404
    assert server.session.history.present.mesh == SQUARE


def test_a_bad_request_changes_nothing(server):
    derham.save(SQUARE.refine(cells=[[0, 0]]), "other.json")
    strokes = [[], [[1, 0.5, 0.5]], [[0, 0.5, 2]], [[0, 0.5]], [[0, "nan", 0]], [[0, 0, 0]] * 10_001, "all"]
    bad = [
        *("", "{", "[]", "[" * 100_000, b"\xff\xfe\xfd", {}, {"action": "open"}, {"action": "__init__"}),
        *(CLICK | {"value": {"points": points}} for points in strokes),
        *(CLICK | {"view": view} for view in (3, {"colour": 1})),
        *(CLICK | {"action": "show", "view": view} for view in ({"fault": 0}, {"field": -1}, {"goal": "best"})),
        *(CLICK | {"action": "degree", "value": degree} for degree in (0, 21, 10**30, [2], "two")),
        *(CLICK | {"action": "essential", "value": sides} for sides in (["w0"], ["1:u0"], 5, None)),
        *(CLICK | {"action": "download", "value": suffix} for suffix in ("/../x.json", ".exe", None)),
        CLICK | {"action": "example", "value": str(Path("other").absolute())},
        CLICK | {"action": "save", "output": "elsewhere.json"},
        CLICK | {"revision": 0},
    ]
    for body in bad:
        status, answer = send(server.address, body)
        assert (status, list(json.loads(answer))) == (400, ["error"]), str(body)[:200]
    assert send(server.address, "", **{"Content-Length": str(1 << 30)})[0] == 400
    assert (server.session.history.revision, os.listdir()) == (1, ["other.json"])
    assert send(server.address, CLICK)[0] == 200
    assert send(server.address, {"action": "save", "value": "elsewhere.json", "revision": 2})[0] == 200
    assert (sorted(os.listdir()), derham.load("out.json")) == (
        ["other.json", "out.json"],
        SQUARE.refine(cells=[[1, 2]]),
    )


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_keeps_the_edits_and_overwrites_nothing(tmp_path):
    derham.save(SQUARE, tmp_path / "my mesh.json")
    (tmp_path / "my-mesh-unsaved.json").write_text("earlier")
    with subprocess.Popen(
        [sys.executable, "-m", "derham", "explore", "my mesh.json", "--no-browser"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            address = process.stdout.readline().strip()
            statuses = send(address, CLICK)[0], send(address, {"action": "save", "revision": 2})[0]
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    kept = tmp_path / "my-mesh-unsaved-2.json"
    assert (statuses, process.returncode, said.endswith(f" {kept}\n")) == ((200, 400), 0, True)
    assert (derham.load(kept), derham.load(tmp_path / "my mesh.json")) == (SQUARE.refine(cells=[[1, 2]]), SQUARE)
    assert (tmp_path / "my-mesh-unsaved.json").read_text() == "earlier"


def test_what_cannot_be_served_is_refused_at_the_start(cli, server):
    derham.save(Mesh("square", 2, 1001), "large.json")
    for words, message in (
        (["large.json"], "limit of 1,000,000"),
        (["disk", "-o", "out.txt"], "names no mesh format"),
        (["disk", "--port", server.server_port], "cannot be used"),
        (["--port", 70_000], "cannot be used"),
        (["--degree", 2], "none is given"),
    ):
        run = cli("explore", *words, "--no-browser")
        assert (run.status, run.out, message in run.err) == (2, "", True)
