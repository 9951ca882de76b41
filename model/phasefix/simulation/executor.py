"""Sharing batches of frames out to threads or a cluster, and never running one twice."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Self

from threadpoolctl import threadpool_limits

from phasefix.base.jobs import Progress, check_seed, no_progress, worker_count
from phasefix.engines.lanes import LANES
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial, run_batch, tally_from_json, tally_to_json
from phasefix.simulation.cluster import Cluster
from phasefix.simulation.store import Store, key_of

StorePath = str | PathLike[str] | None


class Executor:
    """Runs a job's batches, keeps its partial results, and reports its progress."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        store: StorePath = None,
        progress: Progress = no_progress,
    ) -> None:
        self.workers, self.progress = worker_count(workers), progress
        with ExitStack() as opened:
            self.store = opened.enter_context(closing(Store(None if store is None else Path(store))))
            self._cluster = None if scheduler is None else opened.enter_context(closing(Cluster(scheduler)))
            opened.enter_context(one_blas_thread())
            self.threads = ThreadPoolExecutor(self.workers)
            opened.callback(self.threads.shutdown, cancel_futures=True)
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def tallies(self, trials: Sequence[Trial], frames: int, seed: int, label: str = "") -> list[Tally]:
        """Gives each trial's tally over all the frames."""
        done = []
        self.progress(label, 0, frames)
        with closing(self.batches(trials, frames, seed)) as batches:
            for batch in batches:
                done.append(batch)
                self.progress(label, min(len(done) * LANES, frames), frames)
        return [Tally.join(parts) for parts in zip(*done, strict=True)]

    def batches(
        self, trials: Sequence[Trial], frames: int, seed: int, lanes: int = LANES
    ) -> Generator[list[Tally], None, None]:
        """Yields each trial's tally for one batch of frames after another, in order. The trials share a link.

        Closing the generator abandons the batches that were started ahead.
        """
        check_seed(seed)
        trials = [replace(trial, settings=trial.tuning()) for trial in trials]
        identities = [key_of(*trial.identity()) for trial in trials]
        workers = self._cluster.threads() if self._cluster else self.workers
        firsts, abandoned = range(0, frames, lanes), Event()
        # With fewer batches than workers, share out the trials too; each share makes its own stimulus.
        shares = -(-workers // len(firsts))
        pending: deque[Callable[[], list[Tally]]] = deque()
        try:
            for first in firsts:
                batch = range(first, min(first + lanes, frames))
                keys = [key_of(identity, seed, batch.start, batch.stop) for identity in identities]
                pending.append(self._start(trials, keys, batch, seed, shares, abandoned))
                if len(pending) > workers:
                    yield pending.popleft()()
            while pending:
                yield pending.popleft()()
        finally:
            abandoned.set()

    def _start(
        self, trials: Sequence[Trial], keys: list[str], batch: range, seed: int, shares: int, abandoned: Event
    ) -> Callable[[], list[Tally]]:
        """Starts what the store lacks. Gives a function that waits for the whole batch."""
        trial_of = dict(zip(keys, trials, strict=True))
        found = {key: self.store.get(key) for key in trial_of}
        missing = [key for key, plain in found.items() if plain is None]
        running = []
        for share in (missing[index::shares] for index in range(min(shares, len(missing)))):
            work = [trial_of[key] for key in share], batch, seed
            if self._cluster:
                running.append((share, self._cluster.submit(*work)))
            else:
                running.append((share, self.threads.submit(run_batch, *work, abandoned).result))

        def finish() -> list[Tally]:
            for share, result in running:
                fresh = {key: tally_to_json(tally) for key, tally in zip(share, result(), strict=True)}
                self.store.put(fresh)
                found.update(fresh)
            return [tally_from_json(found[key]) for key in keys]

        return finish


def one_blas_thread() -> AbstractContextManager[object]:
    """Limits BLAS to one thread.

    Workers fill the cores already, and on small matrices BLAS's own threads only wait for each other.
    """
    return threadpool_limits(1, "blas")
