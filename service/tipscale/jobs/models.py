"""A job as its owner sees it."""

from datetime import datetime
from typing import Literal

from tipscale.analysis.document import Document, optional
from tipscale.analysis.result import Summary

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE = ("queued", "running")
STAGES = (
    "queued",
    "starting",
    "reading",
    "weighting",
    "adjusting",
    "diagnosing",
    "writing",
    "storing",
    "done",
)


class ProblemFault(Document):
    message: str
    field: str | None = optional()
    column: str | None = optional()
    row: int | None = optional()
    """Counts data rows from 0."""
    line: int | None = optional()
    """Counts the file's lines, or the sheet's rows, from 1."""
    value: str | None = optional()


class Problem(Document):
    """An error, as RFC 9457 has it."""

    type: str
    title: str
    status: int
    code: str
    """Stable, for programs. The wording of the other fields is not."""
    detail: str
    """The cause, then the remedy."""
    remedy: str
    faults: list[ProblemFault]
    """At most 20."""


class JobProgress(Document):
    stage: str
    """In order: queued, starting, reading, weighting, adjusting, diagnosing, writing, storing, done."""
    fraction: float
    """The share of the stages that are behind it."""


class Job(Document):
    id: str
    state: State
    progress: JobProgress
    attempts: int
    tags: list[str]
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    """When the job and its files will be removed. Set once it has finished."""
    stored_bytes: int
    summary: Summary | None
    problem: Problem | None
    """Why it failed."""


class JobPage(Document):
    jobs: list[Job]
    """Newest first."""
    next: str | None
    """The `cursor` of the next page; null on the last."""
