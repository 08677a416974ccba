"""Running a job: batches, workers, Dask and resuming."""
