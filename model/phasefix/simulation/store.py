"""Partial results, saved as they arrive, under a digest of everything that they depend on."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.storage.writing import is_forced, is_input, make_folder, needs_force

FORMAT_VERSION = 1
WAIT_S = 60  # for another command in the same folder
_DAMAGED = "is damaged, cut short, or not a store of phasefix's"
_TABLE = f"results_v{FORMAT_VERSION}"


@cache
def code_digest(package: Path = Path(__file__).parents[1]) -> str:
    """Gives a digest of a package's source, which holds the random generator, and of numpy's version."""
    sources = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join([np.__version__.encode(), *map(Path.read_bytes, sources)])).hexdigest()


def key_of(*identity: object) -> str:
    return hashlib.sha256(json.dumps([code_digest(), *identity], sort_keys=True).encode()).hexdigest()


class Store:
    """Keeps results in an SQLite file, which a kill cannot leave half written.

    With no path, the file is a temporary one.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        if path:
            if is_input(path) or (path.exists() and not path.is_file()):
                raise PhasefixError(f"cannot keep partial results in {path}. Choose another place.")
            make_folder(path.parent)
        with self._explained():
            if path and (objection := _objection(path)):
                if not is_forced():
                    raise needs_force(f"{path} {objection}")
                path.unlink()
            self._database = sqlite3.connect(path.absolute() if path else "", timeout=WAIT_S)
            self._database.execute("PRAGMA cache_size = -128")  # KiB, so that memory stays flat
            self._database.execute(f"CREATE TABLE IF NOT EXISTS {_TABLE} (key TEXT PRIMARY KEY, json TEXT)")

    def get(self, key: str) -> Any:
        """Gives the stored value, or None if there is none."""
        with self._explained():
            row = self._database.execute(f"SELECT json FROM {_TABLE} WHERE key = ?", [key]).fetchone()
            return row and json.loads(row[0])

    def put(self, values: Mapping[str, Any]) -> None:
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._explained(), self._database:
            self._database.executemany(f"INSERT OR REPLACE INTO {_TABLE} VALUES (?, ?)", rows)

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, ValueError) as error:
            remedy = "Choose another place, or delete that file to start afresh."
            if not self._path:
                remedy = "Free some space, or set TMPDIR to another folder."
            elif getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                remedy = "Free some space and run the command again, or choose another place."
            place = self._path or "a temporary file"
            raise PhasefixError(f"cannot keep partial results in {place}: {error}. {remedy}") from error


def _objection(path: Path) -> str | None:
    """Says why `path` cannot serve as a store. An empty file can, since a kill may leave one."""
    if path.is_symlink():
        return "is a symbolic link"
    if not path.exists():
        return None
    with closing(sqlite3.connect(path.absolute(), timeout=WAIT_S)) as database:
        try:
            database.execute("BEGIN")  # no other command writes until the size is read
            tables = [name for (name,) in database.execute("SELECT DISTINCT tbl_name FROM sqlite_master")]
            (size_bytes,) = database.execute(
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            ).fetchone()
        except sqlite3.OperationalError:  # busy or unreadable, which says nothing of what it holds
            raise
        except sqlite3.DatabaseError:
            return _DAMAGED
        if len(tables) == 1 and (found := re.fullmatch(r"results_v(\d+)", tables[0])) and found[0] != _TABLE:
            return f"has format {found[1]}, from another phasefix; this one reads {FORMAT_VERSION}"
        if tables not in ([], [_TABLE]):
            return "is a database that phasefix did not write"
        if path.stat().st_size != size_bytes:
            return _DAMAGED
    return None
