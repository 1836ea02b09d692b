"""The live page through `ssh -L 8080:127.0.0.1:PORT`, where the browser names a port that is not the server's."""

import http.client
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from ships import genset, load

from shipgrid import Scenario
from shipgrid.dashboards.live.page import LivePage


@pytest.fixture(scope="module")
def address():
    with LivePage(Scenario.model_validate({"generator": [genset("G")], "load": [load([100])]})) as page:
        yield urlsplit(page.url)


def statuses(address, host, origin=None, query=None):
    """Of asking for the state, and of giving a command."""
    headers = {"Host": host, "Origin": origin or f"http://{host}"}
    for method, path, body in (("GET", "/state", None), ("POST", "/command", '{"do": "pause"}')):
        with closing(http.client.HTTPConnection(address.hostname, address.port, timeout=30)) as connection:
            connection.request(method, f"{path}?{query or address.query}", body, headers)
            yield connection.getresponse().status


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost:8080", "[::1]:8080", "localhost"])
def test_any_port_of_loopback_works_with_the_token_and_its_own_origin(address, host):
    assert max(statuses(address, host)) < 300
    assert set(statuses(address, host, query="token=wrong")) == {403}
    assert set(statuses(address, host, origin="http://localhost:3000")) == {403}


@pytest.mark.parametrize("host", ["ship.example:8080", "localhost.example", "127.0.0.1.example:8080", "localhost:x"])
def test_another_host_is_refused(address, host):
    assert set(statuses(address, host)) == {403}
