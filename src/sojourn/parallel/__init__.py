"""Work spread over this machine's cores, a `concurrent.futures` executor or a Dask cluster."""
