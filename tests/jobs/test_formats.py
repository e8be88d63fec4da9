"""What any release stored opens, whole, in this one."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.jobs.write_fixture import KEY, WEIGHTED
from tipscale.jobs.database import FORMAT_VERSION

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_data_folder_of_each_format_opens(lab, version):
    shutil.copytree(FORMATS / f"v{version}" / "data", lab.data)
    expected = json.loads((FORMATS / f"v{version}" / "expected.json").read_text())
    server = lab.serve(api_keys=f"lab:{KEY}", takeover_seconds=2)
    server.http.headers["authorization"] = f"Bearer {KEY}"
    assert {job["id"] for job in server.http.get("/v1/jobs?tag=fixture").json()["jobs"]} == set(expected)
    for job, wanted in expected.items():
        assert server.finished(job)["state"] == wanted["state"]
        for query, answer in wanted["answers"].items():
            response = server.http.get(f"/v1/jobs/{job}/result?{query}")
            if "format" in query:
                assert response.text == answer
            else:
                for part in ("summary", "rejections", "table"):
                    assert (response.json().get(part) or {}).items() >= (
                        json.loads(answer).get(part) or {}
                    ).items()
        if wanted["answers"]:
            assert "<svg" in server.http.get(f"/v1/jobs/{job}/result?format=html").text
    assert server.submit(**WEIGHTED, params={"tag": "fixture"}, headers={"idempotency-key": "0"}) == next(
        iter(expected)
    )


def test_a_newer_format_is_refused(lab):
    shutil.copytree(FORMATS / "v1" / "data", lab.data)
    with closing(sqlite3.connect(lab.data / "tipscale.sqlite")) as database:
        database.executescript(f"UPDATE tipscale_format SET version = {FORMAT_VERSION + 1}")
    process = lab.start("serve", "--port", "0")
    assert process.popen.wait(90) == 4
    assert "Upgrade tipscale" in process.log.read_text()
