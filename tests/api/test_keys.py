import socket

import pytest

from tests.servers import Lab, upload
from tipscale.api.server import listen
from tipscale.errors import InputError
from tipscale.settings import Settings

LIMS, PORTAL = ({"authorization": f"Bearer {key}"} for key in ("SECRET-1", "SECRET-2"))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("keys")) as lab:
        yield lab.serve(
            api_keys="lims:SECRET-1,portal:SECRET-2", cors_origins="https://portal.example", log_level="debug"
        )


@pytest.mark.parametrize(
    "authorization", ["", "Bearer", "Bearer SECRET-3", "Basic SECRET-1", "SECRET-1", "Bearer lims:SECRET-1"]
)
def test_a_wrong_key_is_refused(guarded, authorization):
    response = guarded.http.get("/v1/jobs", headers={"authorization": authorization})
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")


def test_the_key_is_checked_before_the_body_is_read(guarded):
    with socket.create_connection(("127.0.0.1", guarded.http.base_url.port), 30) as connection:
        connection.sendall(
            b"POST /v1/jobs HTTP/1.1\r\nHost: x\r\nContent-Length: 999999999\r\nExpect: 100-continue\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


@pytest.mark.parametrize(
    "route", ["/", "/docs", "/openapi.json", "/healthz", "/readyz", "/metrics", "/v1/service-info"]
)
def test_what_needs_no_key(guarded, route):
    assert guarded.http.get(route).status_code == 200


def test_a_job_is_its_owners_alone(guarded):
    job = guarded.submit(**upload(), headers=LIMS | {"idempotency-key": "k"})
    assert guarded.finished(job, headers=LIMS)["state"] == "succeeded"
    for method, suffix in (("GET", ""), ("GET", "/result"), ("POST", "/cancel"), ("DELETE", "")):
        assert guarded.http.request(method, f"/v1/jobs/{job}{suffix}", headers=PORTAL).status_code == 404
    assert guarded.http.get("/v1/jobs", headers=PORTAL).json()["jobs"] == []
    assert guarded.submit(**upload(), headers=PORTAL | {"idempotency-key": "k"}) != job


def test_cors_allows_the_listed_origins_only(guarded):
    def allowed(origin):
        headers = {
            "origin": origin,
            "access-control-request-method": "POST",
            "access-control-request-headers": "authorization",
        }
        return guarded.http.options("/v1/adjust", headers=headers).headers.get("access-control-allow-origin")

    assert (allowed("https://portal.example"), allowed("https://other.example")) == (
        "https://portal.example",
        None,
    )


def test_logs_are_json_with_request_ids_and_hold_no_key_or_data(guarded):
    bad = upload(b"id,p\nPRIVATE,PRIVATE\n")
    guarded.http.post("/v1/adjust", **bad, headers=LIMS | {"x-request-id": "trace-7"})
    guarded.http.get("/v1/jobs/PRIVATE?tag=PRIVATE", headers=LIMS)
    guarded.finished(guarded.submit(**bad, headers=LIMS), headers=LIMS)
    text = guarded.log.read_text()
    assert "SECRET" not in text
    assert "PRIVATE" not in text
    assert all(line.startswith("{") for line in text.splitlines())
    [entry] = [entry for entry in guarded.events() if entry.get("request_id") == "trace-7"]
    assert (entry["route"], entry["status"], entry["owner"], entry["problem"]) == (
        "/v1/adjust",
        422,
        "lims",
        "not_a_number",
    )


def test_without_keys_only_loopback(monkeypatch):
    """The socket is a stand-in: no test listens beyond loopback."""
    monkeypatch.setattr(socket, "create_server", lambda address, **_: address)
    with pytest.raises(InputError, match="--allow-anonymous"):
        listen(Settings(host="0.0.0.0"))
    for allowed in ({"allow_anonymous": True}, {"api_keys": "lab:KEY"}):
        assert listen(Settings(host="0.0.0.0", **allowed)) == ("0.0.0.0", 8000)


@pytest.mark.parametrize("keys", ["SECRET", "a:SECRET,b:SECRET", "a:", ","])
def test_malformed_keys_stop_the_service_without_being_shown(keys):
    with pytest.raises(InputError, match="TIPSCALE_API_KEYS") as caught:
        Settings.load(api_keys=keys)
    assert "SECRET" not in str(caught.value)
