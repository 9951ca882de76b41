"""Adding a user's own tracker to the presets."""

import re
import runpy
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.base.schema import DesignTable
from phasefix.datapath.graph import Op
from phasefix.datapath.recorder import Datapath
from phasefix.designs.loading import load_design
from phasefix.families.catalogue import TRACKERS
from phasefix.families.xpic import receiver
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.stimulus import INPUTS
from phasefix.receiver.tracker import Signal, Tracker
from phasefix.storage.reading import read_bytes

PRESETS = frozenset(TRACKERS)
OUTPUTS = ("soft_re", "soft_im", "decision_re", "decision_im", "phase")
_IDENTIFIER = r"[A-Za-z][A-Za-z0-9_]*"


def register(
    name: str,
    summary: str,
    datapath: Callable[[Datapath], None],
    signals: Mapping[str, Signal],
    settings: Callable[[XpicLink, float], Mapping[str, float]],
    *,
    defaults: Mapping[str, Any] | None = None,
    ports: Mapping[str, str] | None = None,
) -> None:
    """Make `name` a design that every function and command accepts. It runs on the XPIC link.

    `datapath` records one symbol's update, and `signals` are its named quantisers. `settings` gives each
    run-time setting from the link and the Es/N0 in dB. `defaults` are keys like `"link.modulation"`, and
    `ports` says what each setting means, for the datasheet.
    """
    if name in PRESETS or not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise PhasefixError(f"cannot call a tracker {name!r}. Use a-z, 0-9 and -, and no preset's name.")
    tracker = Tracker(
        name=name,
        summary=" ".join(summary.split()),
        family=receiver.FAMILY,
        options=DesignTable,
        signals={
            key: replace(signal, about=" ".join(signal.about.split())) for key, signal in signals.items()
        },
        ports=receiver.PORTS | dict(ports or {}),
        datapath=lambda dp, _link, _options: datapath(dp),
        settings=lambda link, _, snr_db: {key: float(value) for key, value in settings(link, snr_db).items()},
        reference=None,
        source=_source_of(datapath),
    )
    earlier, TRACKERS[name] = dict(TRACKERS), tracker
    try:
        _check(name, defaults or {})
    except BaseException:
        TRACKERS.clear()
        TRACKERS.update(earlier)
        raise
    TRACKERS[name] = replace(tracker, defaults=dict(defaults or {}))


def load_trackers(path: Path) -> None:
    """Run a file that calls `register`. A mistake in it is the user's input, so it gets one message."""
    if b"\0" in read_bytes(path, "tracker file"):
        raise PhasefixError(f"tracker file {path} is UTF-16, or is not text. Save it as UTF-8.")
    try:
        runpy.run_path(str(path))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        kind = "" if isinstance(error, PhasefixError) else f"{type(error).__name__}: "
        raise PhasefixError(f"in {path}{f', line {lines[-1]}' if lines else ''}: {kind}{error}") from error


def _source_of(function: Callable[..., Any]) -> Path | None:
    path = Path(function.__code__.co_filename) if hasattr(function, "__code__") else None
    return path.absolute() if path and path.is_file() else None


def _check(name: str, defaults: Mapping[str, Any]) -> None:
    design = load_design(name, defaults)
    graph = design.graph
    words = {*design.formats, *graph.outputs, *graph.status}
    for word in words.union(*((node.name, *node.block) for node in graph.nodes)) - {""}:
        if not re.fullmatch(_IDENTIFIER, word):
            raise PhasefixError(f"{word!r} cannot be a name in Verilog. Use letters, digits and _.")
    if unknown := graph.named(Op.INPUT).keys() - set(INPUTS):
        raise PhasefixError(unknown_name("input", min(unknown), INPUTS))
    scored = [output for output in graph.outputs if output.startswith(("soft", "decision"))]
    if not graph.outputs.keys() >= set(OUTPUTS) or sorted(scored) != sorted(OUTPUTS[:4]):
        raise PhasefixError(
            f"{name} must output a complex `soft`, a complex `decision` and `phase`, and nothing else whose "
            "name starts with soft or decision."
        )
    if graph.outputs["decision_re"].frac_bits != graph.outputs["decision_im"].frac_bits:
        raise PhasefixError(f"the two parts of {name}'s `decision` must have the same binary point.")
    if missing := graph.named(Op.SETTING).keys() - design.settings(design.link.operating_snr_db).keys():
        raise PhasefixError(f"the settings function of {name} gives no value for {min(missing)!r}.")
