"""No image is built here: the files are linted, and their commands and settings run as plain processes."""

import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.servers import Lab
from tipscale.settings import Settings

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
TOOLS = Path(sys.executable).parent


def test_both_files_pass_their_linters():
    for command in (
        ["hadolint", "Dockerfile"],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"],
    ):
        done = subprocess.run(
            [TOOLS / command[0], *command[1:]], cwd=ROOT, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout


def test_every_variable_is_a_setting_and_every_copied_file_is_sent():
    names = set(re.findall(r"TIPSCALE_(\w+)", DOCKERFILE + json.dumps(COMPOSE)))
    assert {name.lower() for name in names} <= set(Settings.model_fields)
    copied = [
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    ]
    assert all(
        (ROOT / name).exists() and f"!{name}\n" in (ROOT / ".dockerignore").read_text() for name in copied
    )


def test_the_composed_services_run_a_job(tmp_path, backends):
    def start(name):
        service = COMPOSE["services"][name]
        settings = dict(re.findall(r"(TIPSCALE_\w+)=(\S+)", DOCKERFILE)) | service["environment"]
        # Only what the containers would provide is replaced: addresses, the volume and the secrets.
        settings = {key: value.replace("/data", str(tmp_path), 1) for key, value in settings.items()}
        settings |= {"TIPSCALE_HOST": "127.0.0.1", "TIPSCALE_PORT": "0", "TIPSCALE_DATABASE_URL": database}
        if "TIPSCALE_API_KEYS" in settings:
            settings["TIPSCALE_API_KEYS"] = "lab:KEY"
        return lab.start(
            *service["command"], **{key.removeprefix("TIPSCALE_"): value for key, value in settings.items()}
        ).ready()

    database = backends.environment()["TIPSCALE_DATABASE_URL"]
    with Lab(tmp_path) as lab:
        api, _ = start("api"), start("worker")
        api.http.headers["authorization"] = "Bearer KEY"
        assert api.finished(api.submit())["state"] == "succeeded"
        assert list((tmp_path / "files").rglob("result.json"))
        probe = json.loads(re.search(r'CMD (\["python".*)', DOCKERFILE)[1])
        assert (
            subprocess.call([sys.executable, *probe[1:]], env={"TIPSCALE_PORT": str(api.http.base_url.port)})
            == 0
        )
