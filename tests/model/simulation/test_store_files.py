import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from phasefix import PhasefixError
from phasefix.simulation.store import Store
from phasefix.storage.writing import overwriting
from support.disks import disk_full_after

PATH = Path("resume.sqlite")
VALUES = {str(key): list(range(key, key + 200)) for key in range(40)}


def stored(values=None):
    with closing(Store(PATH)) as store:
        store.put(values or {})
        return {key: store.get(key) for key in VALUES}


@pytest.mark.parametrize(
    ("table", "message"), [("results_v2", "has format 2, from another"), ("notes", "phasefix did not write")]
)
def test_another_database_is_left_alone_unless_forced(table, message):
    with closing(sqlite3.connect(PATH)) as database:
        database.execute(f"CREATE TABLE {table} (key TEXT PRIMARY KEY)")
    before = PATH.read_bytes()
    with pytest.raises(PhasefixError, match=rf"resume\.sqlite .*{message}.*--force"):
        Store(PATH)
    assert PATH.read_bytes() == before
    with overwriting():
        assert stored(VALUES) == VALUES


def test_a_link_is_replaced_only_by_force_and_its_target_is_kept():
    target = Path("target")
    target.touch()
    PATH.symlink_to(target)
    with pytest.raises(PhasefixError, match=r"is a symbolic link.*--force"):
        Store(PATH)
    with overwriting():
        assert stored(VALUES) == VALUES
    assert not PATH.is_symlink()
    assert not target.read_bytes()


def test_force_keeps_a_good_store():
    stored(VALUES)
    with overwriting():
        assert stored() == VALUES


def test_a_store_cut_anywhere_is_refused():
    stored(VALUES)
    whole = PATH.read_bytes()
    for size in [1, 16, 100, *range(4096, len(whole), 2048), len(whole) - 1]:
        PATH.write_bytes(whole[:size])
        with pytest.raises(PhasefixError, match=r"cut short.*--force"):
            Store(PATH)
    PATH.write_bytes(b"")  # as a kill may leave it
    assert stored(VALUES) == VALUES


def test_a_full_disk_keeps_what_was_saved():
    stored({"0": VALUES["0"]})
    with disk_full_after(PATH.stat().st_size), pytest.raises(PhasefixError, match="Free some space"):
        stored(VALUES)
    assert stored() == dict.fromkeys(VALUES) | {"0": VALUES["0"]}


def test_a_full_disk_under_a_temporary_store():
    with closing(Store(None)) as store, disk_full_after(0), pytest.raises(PhasefixError, match="set TMPDIR"):
        store.put({"more than the cache holds": "x" * 2**20})
