"""Writing files whole, and never over a user's work.

Every writer goes through `atomic_writer`, `write_bytes` or `write_text`. They replace only a file that
phasefix wrote and that nobody has changed since, unless `overwriting` is in force. A job that writes several
files, or works for long before it writes, names them first, to `check_outputs` or like this:

    with writing_together([out / "a.csv", out / "a.png"], inputs=[capture]):  # refuses here, before the work
        result = long_work()
        write_text(out / "a.csv", ...)
        write_bytes(out / "a.png", ...)
    say("Wrote ...")  # only now are the files in place

A command also declares `force: options.Force = False`, which needs no further code.
"""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, TypeVar

from phasefix.base.errors import PhasefixError
from phasefix.storage.checksums import RECORD_NAME, Entry, checksum, read_record, record_bytes
from phasefix.storage.partial_files import PartialFile, locked, remove_abandoned

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG

_Value = TypeVar("_Value")


@dataclass
class _Group:
    """Holds files of one folder that take their places together."""

    cleanup: ExitStack
    finished: dict[Path, PartialFile] = field(default_factory=dict)


_forced: ContextVar[bool] = ContextVar("forced", default=False)
_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)
_groups: ContextVar[Mapping[Path, _Group] | None] = ContextVar("groups", default=None)


@contextmanager
def _set(variable: ContextVar[_Value], value: _Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def overwriting(force: bool = True) -> Iterator[None]:
    """Lets phasefix replace files that you made or edited, inside a `with` statement.

    It does what `--force` does. Without it, phasefix replaces only a file that it wrote itself and that
    nobody has changed since.

    Args:
        force: False keeps your files protected, so that a script can pass on a flag of its own.

    Returns:
        A context manager.

    Example:
        design = phasefix.load_design("xpic-pll")
        with phasefix.overwriting():
            phasefix.run(design, phasefix.simulate_capture(design, 1000), out="result.npz")
    """
    with _set(_forced, force):
        yield


@contextmanager
def keeping_inputs(inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Keeps anything from replacing `inputs`, or a file that `read_bytes` or `read_text` has read."""
    with _set(_inputs, [*(_inputs.get() or []), *(path.absolute() for path in inputs)]):
        yield


def note_input(path: Path) -> None:
    """Marks a file as an input, which no result may replace within `keeping_inputs`."""
    if (inputs := _inputs.get()) is not None:
        inputs.append(path.absolute())


def is_input(path: Path) -> bool:
    """Says whether a file is an input, under any name. Links are followed."""
    return path.exists() and any(read.exists() and path.samefile(read) for read in _inputs.get() or [])


def is_forced() -> bool:
    return _forced.get()


def check_outputs(paths: Iterable[Path]) -> None:
    """Raises an error unless all of `paths` may be written. Nothing is changed."""
    paths = list(paths)
    _refuse_others_files(paths)
    for folder, path in {path.parent: path for path in paths}.items():
        with _explained(path):
            nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
            tempfile.TemporaryFile(dir=nearest).close()


@contextmanager
def writing_together(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Checks `paths`, all of one folder, at once.

    What the `with` body writes to them appears only as it ends. If the body fails, the old files stay. If it
    leaves a path unwritten, phasefix's older file there is removed, so the folder never mixes two runs.
    `inputs` are never replaced, even by force: name those that are not read through `read_bytes` or
    `read_text`.
    """
    outer = _groups.get() or {}
    own = [path for path in paths if path.absolute() not in outer]
    with keeping_inputs(inputs), ExitStack() as cleanup:
        check_outputs(own)
        group = _Group(cleanup)
        with _set(_groups, {**outer, **{path.absolute(): group for path in own}}):
            yield
        if group.finished:
            _put_in_place(group.finished, own)


@contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    """Opens a real, seekable file that takes the place of `path` only once it is complete."""
    with writing_together([path]), _explained(path):
        group, folder = (_groups.get() or {})[path.absolute()], make_folder(path.parent)
        with locked(folder):
            remove_abandoned(folder)
            partial = group.cleanup.enter_context(closing(PartialFile(folder)))
        yield partial.file
        partial.finish()
        group.finished[path] = partial


def write_bytes(path: Path, data: bytes) -> Path:
    """Writes a whole file.

    A protected file that already holds `data` is left as it is, so a replay may name its own inputs.
    """
    with _explained(path):
        same = path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
        if same and (is_input(path) or (_objection(path) and not is_forced())):
            return path
    with atomic_writer(path) as file:
        file.write(data)
    return path


def write_text(path: Path, text: str) -> Path:
    return write_bytes(path, text.encode(errors="backslashreplace"))  # a path need not be valid Unicode


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PhasefixError(f"cannot make folder {folder}: {_cause_and_remedy(error)}") from error
    return folder


def _objection(path: Path) -> str | None:
    """Says why only force may replace `path`."""
    if path.is_symlink():
        return "is a symbolic link"
    if not path.exists():
        return None
    written = {digest for name, digest in read_record(path.parent) if name == path.name}
    if not written:
        return "is not on record as written by phasefix"
    if checksum(path) not in written:
        return "has changed since phasefix wrote it"
    return None if path.stat().st_mode & 0o222 else "is read-only"


def _refuse_others_files(paths: Iterable[Path]) -> None:
    objections = []
    for path in paths:
        with _explained(path):
            if is_input(path):
                raise PhasefixError(f"this would overwrite its own input, {path}. Choose another --out.")
            device = path.parent.resolve() == Path("/dev")  # /dev/stdout may lead to an ordinary file
            if device or path.name == RECORD_NAME or (path.exists() and not path.is_file()):
                raise PhasefixError(f"cannot write {path}: it is not an ordinary file. Choose another name.")
            read_record(path.parent)  # refuses a newer format
            if not is_forced() and (objection := _objection(path)):
                objections.append(f"{path} {objection}")
    if objections:
        raise needs_force(*objections)


def needs_force(*objections: str) -> PhasefixError:
    them = "it" if len(objections) == 1 else "them"
    return PhasefixError(
        f"{'; '.join(objections)}. Choose another place, or replace {them} with --force "
        "(in Python, `with phasefix.overwriting():`)."
    )


def _put_in_place(finished: Mapping[Path, PartialFile], claimed: Iterable[Path]) -> None:
    """Moves finished files into their places.

    A kill at any step leaves old files or new ones, never both, and all of them on record.
    """
    first = next(iter(finished))
    folder = first.parent
    assert len({path.absolute().parent for path in finished}) == 1
    replaced = {path.name for path in finished}
    unwritten = [path for path in claimed if path.name not in replaced]
    with _explained(first):
        new = {(path.name, checksum(partial.path)) for path, partial in finished.items()}
        with locked(folder):
            _refuse_others_files(finished)  # again, as the work may have taken hours
            stale = [path for path in unwritten if not is_input(path) and not _objection(path)]
            old = read_record(folder)
            _write_record(folder, old | new)
            for path in (*stale, *finished):
                if path != first:
                    path.unlink(missing_ok=True)
            for path, partial in finished.items():
                partial.move_to(path)
            kept = {entry for entry in old if entry[0] not in replaced and os.path.lexists(folder / entry[0])}
            if kept | new != old | new:
                with suppress(OSError):  # the longer record is true as well
                    _write_record(folder, kept | new)


def _write_record(folder: Path, entries: Iterable[Entry]) -> None:
    with closing(PartialFile(folder)) as partial:
        partial.file.write(record_bytes(entries))
        partial.finish()
        partial.move_to(folder / RECORD_NAME)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PhasefixError(f"cannot write {path}: {_cause_and_remedy(error)}") from error


def _cause_and_remedy(error: OSError) -> str:
    remedy = "Free some space, or choose another place" if error.errno in NO_ROOM else "Choose another place"
    return f"{error.strerror or error}. {remedy}."
