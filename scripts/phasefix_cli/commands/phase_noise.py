import os
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from phasefix import PhasefixError, load_design, presets
from phasefix.designs.loading import TRACE_KEY, trace_file_of
from phasefix.families.mimo.link import MimoLink
from phasefix.families.xpic.link import XpicLink
from phasefix.phase_noise.misfit import departures, tracking_errors_deg
from phasefix.phase_noise.spectrum import fitted_points, hertz
from phasefix.storage.writing import write_bytes, write_text, writing_together
from phasefix_cli import options
from phasefix_cli.options import change
from phasefix_cli.records import Record, heading
from phasefix_cli.terminal import json_text, say, say_json, say_table

TRACE_PRESET = "xpic-2state"
TABLE_ROWS = 12


def phase_noise(
    source: Annotated[
        str, typer.Argument(metavar="DESIGN_OR_TRACE", help="A preset, a .toml file or an analyser's export.")
    ],
    trace: Annotated[str | None, typer.Option(metavar="NAME", help="Which one, by name or number.")] = None,
    from_hz: Annotated[float | None, typer.Option(metavar="HZ", help="Fit from this offset up.")] = None,
    to_hz: Annotated[float | None, typer.Option(metavar="HZ", help="Fit up to this offset.")] = None,
    out: Annotated[Path, options.folder("For the plot, and JSON.")] = Path("phasefix-phase-noise"),
    changes: options.Changes = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Show the simulated phase noise against a trace or mask."""
    from phasefix_cli.plots.phase_noise import plot_phase_noise

    flags = {"trace": trace, "from_hz": from_hz, "to_hz": to_hz}
    keys: dict[str, Any] = dict(map(change, changes or []))
    keys |= {f"{TRACE_KEY}.{key}": value for key, value in flags.items() if value is not None}
    if _is_trace(source):
        source, keys = TRACE_PRESET, {TRACE_KEY: source} | keys
    design = load_design(source, keys)
    link = design.link
    if not isinstance(link, XpicLink | MimoLink) or link.phase_noise is None:
        raise PhasefixError(
            f"{design.name} has no {TRACE_KEY}. Give an analyser's export, or an XPIC or MIMO design that "
            "sets that key."
        )
    model, spectrum, snr_db = link.oscillator, link.phase_noise, link.operating_snr_db
    found = departures(model, spectrum)
    errors_deg = tracking_errors_deg(model, spectrum, link.symbol_rate, snr_db) or (None, None)
    record = heading(design) | asdict(model) | {"symbol_rate": link.symbol_rate, "snr_db": snr_db}
    record |= dict(zip(("trace_error_deg", "model_error_deg"), errors_deg, strict=True))
    record["departures"] = [asdict(departure) for departure in found]
    record["points"] = [
        {"offset_hz": hz, "level_dbc": dbc, "model_dbc": model.level_dbc(hz)}
        for hz, dbc in fitted_points(spectrum)
    ]
    with warnings.catch_warnings(action="ignore"):  # loading the design gave them
        trace_file = trace_file_of(source, keys)
        raw = trace_file.read() if trace_file else None
    plot, result = out / "phase_noise.png", out / "phase_noise.json"
    with writing_together([plot, result]):
        write_bytes(plot, plot_phase_noise(design.name, model, spectrum, found, raw))
        write_text(result, json_text(record))
    if as_json:
        say_json(record | {"plot": plot})
        return
    _say_fit(record)
    for departure in found:
        say(f"Not simulated: {departure}.")
    say(f"Wrote phase_noise.png and phase_noise.json in {out}")


def _is_trace(source: str) -> bool:
    suffix = Path(source).suffix.lower()
    return source not in presets() and suffix != ".toml" and bool(suffix or os.path.lexists(source))


def _say_fit(record: Record) -> None:
    say(f"{record['design']} simulates L(f) = {record['k2_hz']:.4g} / f^2 + {record['k4_hz3']:.4g} / f^4")
    points = record["points"]
    shown = sorted({round(row * (len(points) - 1) / (TABLE_ROWS - 1)) for row in range(TABLE_ROWS)})
    levels = [[points[index][key] for key in ("offset_hz", "level_dbc", "model_dbc")] for index in shown]
    say_table(
        ("Offset", "Given (dBc/Hz)", "Model (dBc/Hz)", "Model - given (dB)"),
        [(hertz(hz), f"{given:.1f}", f"{own:.1f}", f"{own - given:+z.1f}") for hz, given, own in levels],
    )
    if record["trace_error_deg"] is not None:
        say(
            f"At {record['symbol_rate'] / 1e6:g} MBd and an Es/N0 of {record['snr_db']:g} dB, an ideal "
            f"tracker errs by {record['trace_error_deg']:.3g} degrees RMS on the given spectrum, and by "
            f"{record['model_error_deg']:.3g} on the model."
        )
