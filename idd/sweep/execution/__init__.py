"""Where batches run: on threads, in local processes, or on a Dask cluster."""
