"""Where the work runs: tasks, the pool of warm workers, durable jobs and their files."""
