"""There are two kinds of workers: local processes, and a Dask cluster."""

import importlib.util
from collections.abc import Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from bimodal_env.errors import BimodalError
from training.workers.attempts import Attempt, attempt_pickled, failure
from training.workers.process import Worker

_CONNECT_SECONDS = 10


class Processes:
    """These are local workers, each of which serves one owner for as long as it lives.

    Shared ones have the owner None.
    """

    def __init__(self, count: int, spare: int) -> None:
        self._count = count
        self._most_alive = count + spare
        self._threads = ThreadPoolExecutor(count)  # Each waits for one worker's answer.
        self._owners: dict[Worker, Hashable] = {}
        self._busy: dict[Future[Attempt | None], Worker] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, pickled: bytes, owner: Hashable) -> Future[Attempt | None]:
        idle = [worker for worker in self._owners if worker not in self._busy.values()]
        worker = next((worker for worker in idle if self._owners[worker] == owner), None)
        if worker is None:
            if len(self._owners) >= self._most_alive:
                self._stop(idle[0])
            worker = Worker()
            self._owners[worker] = owner
        future = self._threads.submit(worker.call, attempt_pickled, pickled)
        self._busy[future] = worker
        return future

    def collect(self, future: Future[Attempt | None]) -> Attempt | None:
        """Return the outcome, or None if the worker has died."""
        worker = self._busy.pop(future)
        if future.result() is None:
            self._stop(worker)
        return future.result()

    def close(self) -> None:
        for worker in list(self._owners):
            self._stop(worker)
        self._threads.shutdown()

    def _stop(self, worker: Worker) -> None:
        worker.stop()
        del self._owners[worker]


def _attempt_in_new_worker(pickled: bytes) -> Attempt | None:
    worker = Worker()
    try:
        return worker.call(attempt_pickled, pickled)
    finally:
        worker.stop()


class Cluster:
    """These are Dask's workers.

    They outlast a command, so each piece of work with an owner starts a process of its own there.
    """

    def __init__(self, address: str) -> None:
        if importlib.util.find_spec("distributed") is None:
            raise BimodalError(
                '--scheduler needs Dask. Install the cluster extra, from a clone: pip install ".[cluster]"'
            )
        from distributed import Client

        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise BimodalError(
                f"Cannot reach a Dask scheduler at {address} ({failure(error)}). "
                "Start one, and give the address it prints."
            ) from None

    def capacity(self) -> int:
        """Return the present number of workers. While there is none, one piece of work waits for the first."""
        try:
            if self._client.status == "running":
                return max(len(self._client.nthreads()), 1)
        except (OSError, RuntimeError):
            pass
        raise self._lost()

    def submit(self, pickled: bytes, owner: Hashable) -> Any:
        function = attempt_pickled if owner is None else _attempt_in_new_worker
        try:
            return self._client.submit(function, pickled, pure=False)
        except Exception:
            self.capacity()
            raise

    def collect(self, future: Any) -> Attempt | None:
        if future.cancelled():
            raise self._lost()
        try:
            return future.result()
        except Exception as error:  # The scheduler gives up on work that has killed several workers.
            self.capacity()
            return Attempt(error=failure(error))

    def close(self) -> None:
        self._client.close()

    def _lost(self) -> BimodalError:
        return BimodalError(
            f"Lost the Dask scheduler at {self._address}. Start it again, and repeat the command: "
            "the cells in its output folder are kept."
        )
