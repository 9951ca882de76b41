"""What a user can see of phasefix, as plain data. Release 0.1.0 was described with these same functions."""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import re
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np

import phasefix
import phasefix_tb

RELEASE = Path(__file__).with_name("v0_1_0")
MODULES = "phasefix", "phasefix.custom", "phasefix_rtl", "phasefix_tb", "phasefix_tb.testing"
RESULT_ARRAYS = "soft", "symbols", "phase", "cross_phase", "locked", "residual"
RESULT_STEP = 2.0**-24  # far below any preset's LSB, and far above the rounding of a float64


def pinned(name):
    return json.loads((RELEASE / name).read_text("utf-8"))


def command(*arguments, status=0):
    """Runs the installed `phasefix` command in this process, and gives what it prints."""
    (script,) = entry_points(group="console_scripts", name="phasefix")
    printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with contextlib.redirect_stdout(printed):
        try:
            script.load()(list(map(str, arguments)))
            found = 0
        except SystemExit as stop:
            found = stop.code or 0
    assert found == status
    return printed.buffer.getvalue().decode()


def result_bits(design, capture_file):
    """A digest of each array that the fixed-point tracker gives."""
    result = phasefix.run(design, phasefix.load_capture(capture_file))
    arrays = {name: x for name in RESULT_ARRAYS if (x := getattr(result, name)) is not None}
    return {name: _digest(x) for name, x in arrays.items()} | {"saturations": result.saturations}


def _digest(array):
    steps = np.round(np.stack([array.real, array.imag]) / RESULT_STEP).astype("<i8")
    return f"{array.shape} {hashlib.sha256(steps.tobytes()).hexdigest()[:16]}"


def defaults(source):
    """`hardware` is left out, since it may change."""
    design = json.loads(command("designs", source, "--json"))
    return {table: design[table] for table in ("link", "tracker", "formats")}


def core_interface(design):
    """From the exported Verilog, vector file and C header."""
    project = phasefix_tb.export_project(design, "core")
    top = re.search(rf"(?s)\bmodule\s+{project.top}\b.*?\bendmodule", project.verilog.read_text())[0]
    ports = re.findall(r"\b(input|output)\s+(?:wire\s+|reg\s+)?(?:\[(\d+):0\]\s*)?(\w+)\s*[;,)]", top)
    buses = json.loads(project.vectors.read_text().splitlines()[1].removeprefix("//"))["interface"]
    defines = dict(re.findall(rf"#define {project.top.upper()}_(\w+) +(\S+)", project.header.read_text()))
    registers = [name.removesuffix("_OFFSET") for name in defines if name.endswith("_OFFSET")]
    return {
        "top": project.top,
        "ports": {name: f"{direction} {int(high or 0) + 1}" for direction, high, name in ports},
        "buses": {bus: list(map(_field, buses[bus])) for bus in ("settings", "inputs", "outputs", "states")},
        "registers": {
            name: " ".join(
                defines.get(f"{name}_{key}", "-")
                for key in ("OFFSET", "BITS", "SIGNED", "FRAC_BITS", "RESET")
            )
            for name in registers
        },
    }


def _field(field):
    return "{name} at {offset}: {0}{word_bits}/{frac_bits}".format("us"[field["signed"]], **field)


def resolve(path):
    """From a name like `phasefix.custom:Real.__add__`."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def members(cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {*dir(cls), *(field.name for field in fields), *getattr(cls, "model_fields", ())}


def arguments(function):
    """Each as its name, its kind and its default."""
    return [
        [p.name, p.kind.name, _default(p.default)] for p in inspect.signature(function).parameters.values()
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return "a function" if callable(value) else json.dumps(value, default=str)


def flags(name):
    """Each flag in a command's help, and whether it takes a value."""
    options = command(*name.split(), "--help").partition("Options:")[2]
    found = {}
    for names, value in re.findall(r"(?m)^  (--[\w-]+(?: / --[\w-]+)?)( \S)?", options):
        found |= dict.fromkeys(names.split(" / "), bool(value))
    return found


def key_paths(value, prefix=""):
    """Every key of a JSON value, like `points[].ber`."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    if isinstance(value, dict):
        named = {f"{prefix}.{key}".lstrip("."): item for key, item in value.items()}
        return {*named, *(path for name, item in named.items() for path in key_paths(item, name))}
    return set()


def outputs(line, status=0):
    """The JSON keys of one command line, the files that it leaves in `out`, and the columns of its CSVs."""
    words = [word.replace("RELEASE", str(RELEASE)) for word in line.split()]
    printed = json.loads(command(*words, "--json", status=status))
    files = sorted(Path("out").glob("*"))
    return {
        "keys": sorted(key_paths(printed)),
        "files": [path.name for path in files],
        "columns": {
            path.name: path.read_text("utf-8").partition("\n")[0] for path in files if path.suffix == ".csv"
        },
    }
