"""The peer for small requests: a FastAPI route that answers with the body it was sent."""

import socket
import sys

import uvicorn
from fastapi import FastAPI

app = FastAPI()


@app.post("/v1/adjust")
async def echo(body: dict):  # noqa: ANN201  (a return type would change how FastAPI serialises)
    return body


if __name__ == "__main__":
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([socket.socket(fileno=int(sys.argv[1]))])
