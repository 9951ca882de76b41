"""Adding a user's own tracker to the presets."""

import inspect
import re
import runpy
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.datapath.graph import Op
from phasefix.datapath.recorder import Datapath
from phasefix.designs.loading import load_design
from phasefix.families.catalogue import TRACKERS
from phasefix.families.xpic import receiver as xpic
from phasefix.receiver.link import LinkT
from phasefix.receiver.tracker import Signal, Tracker
from phasefix.storage.reading import read_bytes

PRESETS = frozenset(TRACKERS)
_IDENTIFIER = r"[A-Za-z][A-Za-z0-9_]*"


def register(
    name: str,
    summary: str,
    datapath: Callable[[Datapath], None] | Callable[[Datapath, LinkT], None],
    signals: Mapping[str, Signal],
    settings: Callable[[LinkT, float], Mapping[str, float]],
    *,
    link: str = "xpic",
    defaults: Mapping[str, object] | None = None,
    ports: Mapping[str, str] | None = None,
) -> None:
    """Adds a tracker of your own, as a design that every function and command accepts.

    Args:
        name: The design's name, of a-z, 0-9 and `-`. It may not be a preset's.
        summary: One line about it, for `phasefix designs` and the datasheet.
        datapath: A function that records the update for one beat. It is given the `Datapath`, and the link
            as well if it requires a second argument.
        signals: The named quantisers, each made by `signal` or `phase_signal`.
        settings: A function that is given the link and the Es/N0 in dB, and gives the value of each
            run-time setting by name.
        link: The kind of link that the tracker runs on: "xpic", "mimo", "radio", "ofdm" or
            "self-interference". That decides which inputs it may take and which outputs it must give.
        defaults: Values for design keys like `"link.modulation"`, where the usual ones do not suit it.
        ports: What each setting and state means, by name, for the datasheet.
    """
    if name in PRESETS or not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise PhasefixError(f"cannot call a tracker {name!r}. Use a-z, 0-9 and -, and no preset's name.")
    families = {x.family.title.lower(): x.family for x in reversed(TRACKERS.values())}  # the first of each
    if link not in families:
        raise PhasefixError(unknown_name("link", link, families))
    record: Callable[..., None] = datapath
    parameters = inspect.signature(datapath).parameters.values()
    takes_link = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) == 2
    tracker = Tracker(
        name=name,
        summary=" ".join(summary.split()),
        family=families[link],
        options=families[link].options_type,
        signals={key: replace(x, about=" ".join(x.about.split())) for key, x in signals.items()},
        ports=(xpic.PORTS if link == "xpic" else {}) | dict(ports or {}),
        datapath=lambda dp, on, _: record(dp, on) if takes_link else record(dp),
        settings=lambda on, _, snr_db: {
            key: float(x) for key, x in settings(cast(LinkT, on), snr_db).items()
        },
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
    """Runs a file that calls `register`. A mistake in it is the user's input, so it gets one message."""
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
    inputs = design.family.input_names(design.link, design.options)
    outputs = design.family.output_names(design.link)
    if unknown := graph.named(Op.INPUT).keys() - set(inputs):
        raise PhasefixError(unknown_name("input", min(unknown), inputs))
    if absent := [output for output in outputs if output not in graph.outputs]:
        raise PhasefixError(f"{name} must output {', '.join(outputs)}. It lacks {', '.join(absent)}.")
    if len({graph.outputs[output].frac_bits for output in outputs if output.startswith("decision")}) > 1:
        raise PhasefixError(f"all parts of {name}'s `decision` must have the same binary point.")
    if missing := graph.named(Op.SETTING).keys() - design.settings(design.link.operating_snr_db).keys():
        raise PhasefixError(f"the settings function of {name} gives no value for {min(missing)!r}.")
