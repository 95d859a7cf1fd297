"""Run cells in local processes or on a Dask cluster, and hand each outcome over as soon as it is there."""

import contextlib
import importlib.util
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from bimodal_env.errors import BimodalError
from training.evaluation.jobs import failure

_CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Outcome(NamedTuple):
    cell: Any
    value: Any
    error: str | None


Runner = Callable[[Sequence[Any]], Iterator[Outcome]]


def _attempt(cell: Any) -> tuple[Any, str | None]:
    try:
        return cell.compute(), None
    except Exception as error:
        return None, failure(error)


def run_locally(cells: Sequence[Any], workers: int) -> Iterator[Outcome]:
    """Each worker is a pool of its own, so a process that dies takes only its cell, which gets one more try."""
    waiting, idle, retried = list(reversed(cells)), list[Any](), set[int]()
    running: dict[Future[Any], tuple[Any, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool, cell = idle.pop() if idle else ProcessPoolExecutor(1, env=_ONE_THREAD), waiting.pop()
                running[pool.submit(_attempt, cell)] = pool, cell
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                pool, cell = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(pool)
                    yield Outcome(cell, *future.result())
                elif id(cell) in retried:
                    yield Outcome(cell, None, "Its worker process died twice. Check the memory that it needs.")
                else:
                    retried.add(id(cell))
                    waiting.append(cell)
    finally:
        for pool in idle + [pool for pool, _ in running.values()]:
            pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Runner]:
    if importlib.util.find_spec("distributed") is None:
        raise BimodalError('--scheduler needs Dask. Install the cluster extra, from a clone: pip install ".[cluster]"')
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BimodalError(
            f"Cannot reach a Dask scheduler at {address} ({failure(error)}). Start one, and give the address it prints."
        ) from None

    def run(cells: Sequence[Any]) -> Iterator[Outcome]:
        futures = {client.submit(_attempt_in_turn, _Sealed(cell), pure=False): cell for cell in cells}
        for future in as_completed(futures, loop=client.loop):
            try:
                value, error = future.result()
            except Exception as lost:  # the scheduler has given up on it, after it killed several workers
                value, error = None, failure(lost)
            yield Outcome(futures.pop(future), value, error)
            future.release()

    with client:
        yield run


class _Sealed:
    """Keeps Dask from taking a cell apart in search of its own collections."""

    def __init__(self, cell: Any) -> None:
        self.cell = cell


_TURN = threading.Lock()


def _attempt_in_turn(sealed: _Sealed) -> tuple[Any, str | None]:
    """Torch and Stable-Baselines3 draw on global generators, so a worker's threads must take turns."""
    with _TURN:
        return _attempt(sealed.cell)
