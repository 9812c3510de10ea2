"""A race on the workers of a Dask cluster. Each runs a fork server, and Dask carries what sockets and pipes would."""
