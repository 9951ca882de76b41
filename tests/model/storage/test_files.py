import errno
import hashlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from unittest.mock import Mock

import pytest

from phasefix import PhasefixError
from phasefix.storage import checksums
from phasefix.storage.reading import read_text
from phasefix.storage.writing import (
    atomic_writer,
    check_outputs,
    keeping_inputs,
    overwriting,
    write_bytes,
    write_text,
    writing_together,
)
from support.disks import contents, disk_full_after

RECORD = ".phasefix.sha256"
A, B, C = GROUP = [Path("out", name) for name in "abc"]


def write_all(text, paths=GROUP):
    with writing_together(GROUP):
        for path in paths:
            write_text(path, text)


def start(code, *arguments):
    prelude = "import os, sys\nfrom pathlib import Path\nfrom phasefix.storage.writing import *\n"
    command = [sys.executable, "-c", prelude + code, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def test_only_its_own_untouched_files_are_replaced():
    write_all("first")
    write_all("again")
    times = A.stat()
    A.write_text("tuned")  # of the same size, and with the same date
    os.utime(A, ns=(times.st_atime_ns, times.st_mtime_ns))
    B.chmod(0o444)
    before = contents("out")
    with pytest.raises(PhasefixError, match=r"out/a has changed since .*; out/b is read-only\..* --force"):
        write_all("third")
    assert contents("out") == before
    with overwriting():
        write_all("third")
    write_all("fourth")
    assert contents("out", "[a-z]*") == dict.fromkeys("abc", b"fourth")


def test_a_users_file_is_not_adopted_for_holding_the_same_text():
    Path("mine").write_text("same")
    write_text(Path("mine"), "same")
    with pytest.raises(PhasefixError, match="mine is not on record"):
        write_text(Path("mine"), "other")
    assert contents(".") == {"mine": b"same"}


def test_an_edit_during_the_work_is_kept():
    def work():
        with writing_together(GROUP):
            write_text(A, "new")
            write_text(B, "new")
            B.write_text("tuned")

    write_all("old")
    with pytest.raises(PhasefixError, match="out/b has changed"):
        work()
    assert contents("out", "[a-z]*") == {"a": b"old", "b": b"tuned", "c": b"old"}


def test_an_earlier_runs_other_files_go_unless_they_were_edited():
    write_all("old")
    C.write_text("tuned")
    with overwriting():
        write_all("new", [A.absolute()])
    assert contents("out", "[a-z]*") == {"a": b"new", "c": b"tuned"}


@pytest.mark.parametrize("other_name", [os.link, os.symlink, os.rename])
def test_an_input_is_kept_even_under_force(other_name):
    write_text(Path("first"), "old")
    other_name("first", "second")
    with overwriting(), keeping_inputs():
        read_text(Path("second"), "design file")
        target = Path("first" if Path("first").exists() else "second").absolute()
        write_text(target, "old")
        with pytest.raises(PhasefixError, match="would overwrite its own input"):
            write_text(target, "new")
    assert Path("second").read_text() == "old"


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_never_written_through(exists):
    if exists:
        Path("elsewhere").write_text("mine")
    Path("link").symlink_to("elsewhere")
    with pytest.raises(PhasefixError, match="link is a symbolic link"):
        write_text(Path("link"), "new")
    with overwriting():
        write_text(Path("link"), "new")
    assert contents(".", "[a-z]*") == {"link": b"new"} | ({"elsewhere": b"mine"} if exists else {})


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_force_replaces_only_ordinary_files(make):
    make("special")
    with overwriting(), pytest.raises(PhasefixError, match="not an ordinary file"):
        write_text(Path("special"), "new")


def test_a_folder_that_cannot_be_written_is_refused_at_once(monkeypatch):
    Path("file").touch()
    with pytest.raises(PhasefixError, match="cannot write file/out/a: Not a directory"):
        check_outputs([Path("file/out/a")])
    check_outputs([A])
    assert list(contents(".")) == ["file"]
    # Permissions do not stop root.
    monkeypatch.setattr(os, "open", Mock(side_effect=OSError(errno.EROFS, os.strerror(errno.EROFS))))
    with pytest.raises(PhasefixError, match="cannot write out/a: Read-only file system"):
        check_outputs([A])


def test_the_record_holds_in_a_copy_and_for_sha256sum():
    names = ["a b", "line\nbreak", "back\\n", "Malmö", os.fsdecode(b"\xff")]
    for name in names:
        write_text(Path("out", name), "old")
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)  # no dates, as from git
    Path("link").symlink_to("copy")
    for name in names:
        write_text(Path("link", name), "new")
    checked = subprocess.run(["sha256sum", "--strict", "-c", RECORD], cwd="copy", capture_output=True)
    assert (checked.returncode, checked.stdout.count(b": OK\n")) == (0, len(names))


def test_a_damaged_record_protects_and_a_newer_one_is_refused():
    write_all("old")
    record = Path("out", RECORD)
    whole = record.read_bytes()
    record.write_bytes(whole.replace(b"\n", b"\r\n")[:-30])
    with pytest.raises(PhasefixError, match=r"^out/c is not on record"):
        write_all("new")
    record.write_bytes(whole.replace(b"Format 1", b"Format 2"))
    with overwriting(), pytest.raises(PhasefixError, match=r"has format 2.* Upgrade"):
        write_all("new")


def test_a_large_file_is_seekable_and_read_once(monkeypatch):
    path, digest = Path("large.zip"), Mock(wraps=hashlib.file_digest)
    monkeypatch.setattr(hashlib, "file_digest", digest)
    for _ in range(2):
        with atomic_writer(path) as file, zipfile.ZipFile(file, "w") as archive:
            assert (file.seekable(), os.fstat(file.fileno()).st_size) == (True, 0)
            archive.writestr("samples", bytes(checksums.LARGE_FILE_BYTES))
    check_outputs([path])
    check_outputs([path])
    assert digest.call_count == 4  # each version as it is written, and once in its place
    with path.open("r+b") as file:
        file.write(b"edited")
    with pytest.raises(PhasefixError, match="has changed"):
        write_bytes(path, b"new")


@pytest.mark.parametrize("size_bytes", [0, 100, 500, 20_000])
def test_a_full_disk_leaves_the_old_files_and_nothing_else(size_bytes):
    def write():
        with writing_together(GROUP):
            write_text(A, "new")
            write_text(B, "new" * (size_bytes if size_bytes > 100 else 1))  # or else the record is too long

    write_all("old")
    before = contents("out")
    with disk_full_after(size_bytes), pytest.raises(PhasefixError, match=r"write out/.: .* Free some space"):
        write()
    assert contents("out") == before


def test_a_kill_in_mid_write_leaves_the_old_file_and_the_next_write_tidies():
    write_text(A, "old")
    with start("""
with atomic_writer(Path("out/a")) as file:
    file.write(bytes(1 << 20))
    print(flush=True)
    input()""") as writer:
        writer.stdout.readline()
        write_text(B, "beside it")
        (partial,) = Path("out").glob(".*.partial")  # a live writer keeps its file
        writer.kill()
    assert (partial.stat().st_size, A.read_text()) == (1 << 20, "old")
    write_text(A, "new")
    assert set(contents("out")) == {"a", "b", RECORD}


def test_a_kill_at_any_step_mixes_no_runs_and_needs_no_force():
    code = """
steps = iter(range(int(sys.argv[1]), -1, -1))
def count_down(event, _):
    if event in ("os.rename", "os.remove") and not next(steps):
        os.kill(os.getpid(), 9)
sys.addaudithook(count_down)
with writing_together(Path("out", name) for name in "abc"):
    write_text(Path("out/a"), "new")
    write_text(Path("out/b"), "new")"""
    seen = set()
    for step in itertools.count():
        write_all("old")
        assert set(contents("out")) == {*"abc", RECORD}
        with start(code, step) as writer:
            pass
        seen.add(b" ".join(text for _, text in sorted(contents("out", "[a-z]*").items())))
        if writer.returncode != -signal.SIGKILL:
            break
    assert seen == {b"old old old", b"old old", b"old", b"new", b"new new"}


def test_processes_that_share_a_folder_lose_no_record():
    code = """
print(flush=True)
input()
for n in range(15):
    write_text(Path("out", f"{sys.argv[1]}{n}"), "own")
    write_text(Path("out/shared"), f"{sys.argv[1]}{n}")"""
    writers = [start(code, name) for name in "xyz"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    for writer in writers:
        writer.communicate()
    assert [writer.returncode for writer in writers] == [0, 0, 0]
    check_outputs(Path("out").glob("[a-z]*"))
    assert len(contents("out")) == 3 * 15 + 2


def test_a_pipe_is_read_only_up_to_the_limit():
    os.mkfifo("pipe")
    feeder = threading.Thread(target=Path("pipe").write_bytes, args=[bytes(2**20 + 1)])
    feeder.start()
    with pytest.raises(PhasefixError, match="over the limit of 1 MiB"):
        read_text(Path("pipe"), "design file")
    feeder.join()


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the open files in /proc")
def test_no_file_is_renamed_while_it_is_open(monkeypatch):
    """Windows would refuse."""
    replace = Path.replace

    def strict_replace(path, target):
        assert path.resolve() not in [link.resolve() for link in Path("/proc/self/fd").iterdir()]
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", strict_replace)
    write_all("new")
    assert contents("out", "[a-z]*") == dict.fromkeys("abc", b"new")
