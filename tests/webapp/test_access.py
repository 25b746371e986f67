import http.client
import os
import re
import socket
import subprocess
import sys
from contextlib import closing

import pytest
from werkzeug import Response
from werkzeug.test import Client

import tradespace
from webapp.access import Access
from webapp.access_middleware import AccessMiddleware

TOKEN = "correct horse & β"
BROWSER = {"Accept": "text/html,*/*"}


@pytest.fixture
def client(monkeypatch):
    """Of a gate with no socket, on a machine called desk.lab.example."""
    monkeypatch.setattr(socket, "gethostname", lambda: "Desk")
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "desk.lab.example")

    def client(address, token="", hosts=""):
        monkeypatch.setenv("TRADESPACE_TOKEN", token)
        monkeypatch.setenv("TRADESPACE_HOSTS", hosts)
        return Client(AccessMiddleware(Response("the page"), Access(address)))

    return client


def status(client, path="/", **headers):
    return client.get(path, headers=headers).status_code


@pytest.mark.parametrize(
    ("host", "on_loopback", "off_it"),
    [
        *((host, 200, 200) for host in ("localhost:8050", "127.0.0.1:9000", "[::1]:8050", "LOCALHOST.")),
        *((host, 403, 200) for host in ("192.0.2.7:9000", "[2001:db8::1]", "desk:8050", "desk.local")),
        ("Desk.lab.example:8050", 403, 200),
        *((host, 403, 403) for host in ("other.example", "desk.other.example", "127.0.0.1.other.example")),
        *((host, 403, 403) for host in ("localhost@other.example", "[::1", "localhost:x", " ")),
    ],
)
def test_the_names_that_a_server_answers_to(client, host, on_loopback, off_it):
    def status_of(gate):
        environ = {"HTTP_HOST": host, "HTTP_AUTHORIZATION": "Bearer secret", "REQUEST_METHOD": "GET"}
        statuses = []
        gate.application(environ, lambda status, *_: statuses.append(int(status[:3])))
        return statuses[0]

    assert status_of(client("127.0.0.1")) == on_loopback
    assert status_of(client("0.0.0.0", "secret")) == off_it


def test_a_listed_name_is_answered_and_brings_a_token_even_on_loopback(client):
    listed = client("127.0.0.1", hosts="https://Studies.example/, other:80")
    assert status(listed, Host="studies.example") == 403
    assert status(listed, "/health", Host="studies.example", Origin="https://studies.example") == 200
    assert status(listed, "/health", Host="unlisted.example") == 403


@pytest.mark.parametrize("origin", ["http://other.example", "http://localhost:9", "null", "", "http://["])
def test_another_origin_is_refused_whatever_token_it_has(client, origin):
    gate = client("0.0.0.0", "secret")
    assert status(gate, "/?token=secret", Origin="http://localhost") == 200
    assert status(gate, "/?token=secret", Origin=origin) == 403


def test_a_browser_trades_the_token_for_a_cookie(client):
    gate = client("0.0.0.0", TOKEN)
    for wrong in ("", TOKEN[:-1], TOKEN + "x"):
        refused = gate.get("/", query_string={"token": wrong}, headers=BROWSER)
        assert refused.status_code == 403 and "horse" not in refused.text
    first = gate.get("/", query_string={"token": TOKEN, "study": "a b"}, headers=BROWSER)
    assert (first.status_code, first.location) == (302, "/?study=a+b")
    assert "HttpOnly" in first.headers["Set-Cookie"] and "horse" not in first.headers["Set-Cookie"]
    assert gate.get("/anything").text == "the page"
    assert status(gate, Host="localhost:9000") == 403


def test_an_open_page_is_told_why_it_is_refused(client):
    assert "token" in client("0.0.0.0").post("/exchange", json={}).json["failure"]


def test_each_start_has_a_new_token_and_loopback_needs_none(client):
    assert status(client("127.0.0.1")) == status(client("::1")) == 200
    assert status(client("127.0.0.1", "chosen")) == status(client("::", " ")) == 403
    assert Access("0.0.0.0").token != Access("0.0.0.0").token


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The port and token of a real server on every address."""
    study = tmp_path_factory.mktemp("served") / "private.tradespace"
    tradespace.sample("leo-geo-paper", study, n=10, seed=1)
    command = [sys.executable, "-m", "tradespace", study, "--host", "0.0.0.0", "--port", "0", "--no-browser"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TRADESPACE_")}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
        try:
            port, token = re.search(r"127.0.0.1:(\d+)/\?token=(\w{48}) ", server.stderr.readline()).groups()
            yield int(port), token
        finally:
            server.terminate()


def ask(port, path, body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read()


@pytest.mark.parametrize("path", ["/", "/_dash-layout", "/assets/js/main.js", "/plotly.min.js", "/exchange"])
def test_a_server_off_loopback_asks_for_the_printed_token_on_every_route(served, path):
    port, token = served
    body, headers = ("{}" if path == "/exchange" else None), {"Content-Type": "application/json"}
    code, content = ask(port, path, body, **headers)
    assert code == 403 and token.encode() not in content and b"private" not in content
    assert ask(port, f"{path}?token={token}", body, **headers)[0] == 200


def test_the_health_check_needs_no_token_and_tells_nothing(served):
    assert ask(served[0], "/health") == (200, b"ok")
    assert ask(served[0], "/health/../_dash-layout")[0] == 403


def test_a_request_past_the_limit_is_refused_before_it_is_sent(served):
    assert ask(served[0], "/exchange", b"", **{"Content-Length": str(2**31 + 1)})[0] == 413
