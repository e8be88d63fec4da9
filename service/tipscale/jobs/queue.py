"""Everything that touches DBOS. It only hands out job ids; the rest is in our own tables."""

from collections.abc import Callable, Collection
from uuid import uuid4

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer

from tipscale.jobs.database import Database

# Stored with every queued job. Changing one would strand the jobs in flight at an upgrade.
_APPLICATION, _VERSION, _QUEUE, _WORKFLOW = "tipscale", "1", "jobs", "run_job"


class Queue:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._launched = False
        DBOS.migrate(database.url)
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            retry_connection_errors=False,
        )

    @staticmethod
    def new_workflow() -> str:
        return uuid4().hex

    def add(self, connection: sa.Connection, workflow: str, job: str) -> None:
        """Within the caller's transaction, so that a job is never recorded without being queued."""
        self._client.enqueue_in_transaction(
            connection,
            {
                "workflow_name": _WORKFLOW,
                "queue_name": _QUEUE,
                "workflow_id": workflow,
                "app_version": _VERSION,
            },
            job,
        )

    def wake(self) -> None:
        if self._launched:
            DBOS.wake_queue(_QUEUE)

    def listen(self, executor: str, slots: int, run: Callable[[str], None]) -> None:
        DBOS(
            config={
                "name": _APPLICATION,
                "application_version": _VERSION,
                "executor_id": executor,
                "system_database_url": self._database.url,
                "sys_db_pool_size": slots + 4,
                "serializer": DBOSPortableJSONSerializer(),
                "use_listen_notify": False,
                "log_level": "WARNING",
            }
        )

        @DBOS.step(name="attempt")
        def attempt(job: str) -> None:
            run(job)

        # Attempts are bounded by the job's own record, which also ends it properly.
        @DBOS.workflow(name=_WORKFLOW, max_recovery_attempts=None)
        def run_job(job: str) -> None:
            attempt(job)

        DBOS.launch()
        DBOS.register_queue(
            _QUEUE, worker_concurrency=slots, polling_interval_sec=0.5, on_conflict="always_update"
        )
        self._launched = True

    def unfinished(self) -> dict[str, str | None]:
        """Each waiting or running workflow, and the executor that runs it."""
        found = self._client.list_workflows(
            status=["ENQUEUED", "PENDING"], load_input=False, load_output=False
        )
        return {w.workflow_id: w.executor_id if w.status == "PENDING" else None for w in found}

    def take_over(self, executors: Collection[str]) -> None:
        DBOS.recover_workflows(list(executors))
        self.wake()

    def forget(self, workflow: str) -> None:
        self._client.delete_workflow(workflow)

    def stop(self, seconds: float) -> None:
        """Take no more jobs, and wait up to `seconds` for those running."""
        if self._launched:
            self._launched = False
            DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=round(seconds))
