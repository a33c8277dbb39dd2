"""Where moves run: on threads, or on a Dask cluster."""
