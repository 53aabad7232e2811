"""Jobs on a Dask cluster, whose workers must exist and run this very code."""

import functools
import hashlib
import time
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path

from yearclass.foundation.errors import InputError

_CONNECT_SECONDS = 15
_WORKER_SECONDS = 60  # for a first worker, or for another once all are lost


@functools.cache
def release() -> str:
    """The version and a hash of the code, as checkouts that differ can share a version."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    code = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return f"{version('yearclass')} ({hashlib.sha256(code).hexdigest()[:8]})"


def on_dask[J, T](
    work: Callable[[J], T], jobs: Mapping[str, J], address: str
) -> Iterator[tuple[str, T | Exception]]:
    """Each job's label and result, or else its error, as they are done."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        ours, checked = release(), set[str]()

        def check_workers() -> None:
            deadline = time.monotonic() + _WORKER_SECONDS
            while not (workers := set(client.nthreads())):
                if time.monotonic() > deadline:
                    raise InputError(
                        f"The Dask scheduler at {address} has had no worker for "
                        f"{_WORKER_SECONDS} s. Start some, and run this again: finished "
                        "studies are kept."
                    )
                time.sleep(0.2)
            if workers - checked:
                for worker, theirs in client.run(release, on_error="return").items():
                    # A worker that has just died is no other release.
                    if theirs != ours and not isinstance(theirs, OSError):
                        found = theirs if isinstance(theirs, str) else "an older release, or none"
                        raise InputError(
                            f"The Dask worker {worker} has yearclass {found}, but this is {ours}. "
                            "Install the same on every worker."
                        )
                checked.update(workers)

        if jobs:
            check_workers()
        # The scheduler itself gives a lost worker's jobs to another.
        labels = {client.submit(work, job, pure=False): label for label, job in jobs.items()}
        while labels:
            time.sleep(0.2)
            done = [future for future in labels if future.done()]
            if client.nthreads() or not done:
                check_workers()  # before any result of a worker that has joined since is taken
            for future in done:
                try:
                    outcome = future.result(_WORKER_SECONDS)
                except Exception as error:  # such as a job that has killed several workers
                    outcome = error
                yield labels.pop(future), outcome
                future.release()
