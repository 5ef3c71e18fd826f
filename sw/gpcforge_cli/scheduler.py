"""The Dask cluster that ``--scheduler`` names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpcforge.errors import InputError, ToolError
from gpcforge.progress import note
from gpcforge.worst_case.budget import Workers, processors

CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    """A ``distributed.Client``."""
    try:
        from distributed import Client
    except ImportError:
        raise ToolError("--scheduler needs Dask. Install it: pip install distributed") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise ToolError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, or leave out "
            "--scheduler to run on this machine."
        ) from None


def check_jobs(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"--jobs must be a whole number from 1 up, not {jobs!r}")
    if scheduler == "":
        raise InputError("--scheduler is empty; write it as tcp://HOST:PORT")
    if jobs and scheduler:
        raise InputError("--jobs counts local processes; leave it out with --scheduler")


@contextmanager
def search_workers(jobs: int | None, address: str | None) -> Iterator[Workers]:
    """Those of a search for a proof: the cluster's, or else this machine's."""
    check_jobs(jobs, address)
    if address is None:
        yield Workers(jobs or processors())
        return
    with connect(address) as client:
        if not client.nthreads():
            note(f"The cluster at {address} has no workers yet. Waiting for one; press Ctrl-C to stop.")
            client.wait_for_workers(1)
        yield Workers(sum(client.nthreads().values()), client.get_executor(pure=False))
