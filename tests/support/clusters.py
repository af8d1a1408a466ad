"""A Dask cluster that listens only on loopback, on ephemeral ports."""

from distributed import LocalCluster


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",  # None would still serve HTTP, on port 8787
        worker_dashboard_address="127.0.0.1:0",
    )
