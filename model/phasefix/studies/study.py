"""Running all the experiments of one paper."""

from dataclasses import dataclass, replace
from importlib import import_module

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.base.jobs import Progress, check_seed, no_progress
from phasefix.simulation.executor import Executor, StorePath
from phasefix.simulation.store import key_of
from phasefix.studies.findings import Claim, Effort, Figure, from_plain, to_plain

STUDIES = "xpic", "mimo", "full-duplex", "ofdm-fd", "si-cascade", "signature"
LEFT_OUT = "left out of a quick run, which is too short to measure it; add --full"


@dataclass(frozen=True)
class Study:
    """A study holds the results of repeating a paper's experiments.

    Attributes:
        figures: Each `Figure` of the paper, as phasefix measures it.
        claims: Each `Claim` of the paper, beside what was measured.
    """

    figures: tuple[Figure, ...]
    claims: tuple[Claim, ...]


def study(
    name: str,
    *,
    full: bool = False,
    seed: int = 0,
    workers: int | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
) -> Study:
    """Repeats the experiments of one paper.

    Args:
        name: The paper: "xpic", "mimo", "full-duplex", "ofdm-fd" or "si-cascade". There is also "signature",
            which is of no paper. It finds the deepest fades that a radio receiver works through.
        full: Runs 16 to 64 times as many frames, which takes minutes. Without it the curves are rough, and a
            claim gives its measured figures only if they are exact or have intervals.
        seed: The seed of every random number, from 0 up.
        workers: The number of threads. By default there is one for each processor core.
        store: A file in which each finished experiment is kept, so that the same call resumes.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        A `Study` with the paper's figures and claims.
    """
    if name not in STUDIES:
        raise PhasefixError(unknown_name("study", name, STUDIES))
    parts = import_module(f"phasefix.studies.{name.replace('-', '_')}").PARTS
    findings: list[Figure | Claim] = []
    check_seed(seed)
    with Executor(workers, store=store) as executor:
        for number, part in enumerate(parts):
            progress("Repeating the paper's experiments", number, len(parts))
            if (found := executor.store.get(key := key_of("study", name, number, full, seed))) is None:
                found = [to_plain(finding) for finding in part(Effort(full, seed, executor))]
                executor.store.put({key: found})
            findings += map(from_plain, found)
    claims = [it for it in findings if isinstance(it, Claim)]
    return Study(
        tuple(it for it in findings if isinstance(it, Figure)),
        tuple(it if full or it.is_bounded else replace(it, measured=LEFT_OUT) for it in claims),
    )
