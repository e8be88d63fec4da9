"""Print the OpenAPI document: `make openapi` keeps it in openapi/openapi.json."""

import json

from tipscale.api.app import create_app
from tipscale.settings import Settings


def text() -> str:
    return json.dumps(create_app(Settings()).openapi(), indent=1) + "\n"


if __name__ == "__main__":
    print(text(), end="")
