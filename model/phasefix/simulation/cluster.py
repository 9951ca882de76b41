"""Running batches on a Dask cluster."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from threading import Event

from phasefix.base.errors import PhasefixError
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial, run_batch
from phasefix.simulation.store import code_digest

CONNECT_S, FIRST_WORKER_S = 10, 60


class Cluster:
    """Sends batches to a Dask cluster. Dask runs a lost worker's batches again on another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise PhasefixError(
                "a scheduler needs Dask. In phasefix's folder: pip install '.[cluster]'"
            ) from None
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PhasefixError(
                f"cannot reach a Dask scheduler at {address!r}: {error}. Start one with `dask scheduler`."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            self.close()
            raise PhasefixError(
                f"the scheduler at {address} has no workers. Start one with `dask worker {address}`."
            ) from None

    def threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def submit(self, trials: Sequence[Trial], frames: range, seed: int) -> Callable[[], list[Tally]]:
        """Gives a function that waits for the result. Dropping it cancels the batch."""
        import cloudpickle  # it sends a user's own tracker by value
        from distributed import KilledWorker

        job = cloudpickle.dumps((trials, frames, seed))
        future = self._client.submit(_run_remotely, code_digest(), job, pure=False)

        def result() -> list[Tally]:
            try:
                return future.result()
            except (CancelledError, KilledWorker, OSError, ImportError) as error:
                raise PhasefixError(
                    f"the cluster at {self._address} dropped a batch: {error}. Check that it is up and "
                    "has phasefix installed, then run this again."
                ) from None

        return result

    def close(self) -> None:
        self._client.close()


def _run_remotely(digest: str, job: bytes) -> list[Tally]:
    if digest != code_digest():
        raise PhasefixError(
            "a Dask worker has another version of phasefix or numpy, and could give other figures. "
            "Install the same versions on every machine, and restart the workers."
        )
    trials, frames, seed = pickle.loads(job)
    return run_batch(trials, frames, seed, Event())
