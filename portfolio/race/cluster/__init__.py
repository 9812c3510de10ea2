"""A race on the workers of a Dask cluster. Each runs a nursery, and Dask carries what sockets and pipes would."""
