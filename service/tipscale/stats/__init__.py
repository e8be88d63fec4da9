"""The statistics, on plain arrays. It knows nothing of tables, specs or HTTP."""
