"""How work runs: tiles, threads, memory, dask graphs, progress and warnings."""
