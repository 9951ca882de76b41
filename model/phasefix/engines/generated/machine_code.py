"""Compiling a module for this processor, through a cache on disk that cannot give a wrong result.

An entry is named by a digest of the module's whole text, the processor and LLVM's version, so it cannot be
stale. It starts with a digest of that name and its code, so damage is seen, and it is then compiled again.
"""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

import llvmlite
from llvmlite import binding as llvm
from platformdirs import user_cache_dir

MOST_ENTRIES = 2000  # of some tens of kilobytes each
_DIGEST_BYTES = 32


class MachineCode:
    """The function `kernel` of a module. Its `address` is valid for as long as this object lives."""

    def __init__(self, text: str) -> None:
        machine = target_machine()
        path = cache_folder() / _digest(f"{llvmlite.__version__} {host()} {text}".encode()).hex()
        if (code := _read(path)) is None:
            with llvm.create_context() as context, parsed(text, machine, context) as module:
                _write(path, code := machine.emit_object(module))
        # In the global context: the garbage collector could free one of its own before the engine, and crash.
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("kernel")


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, processor, features = host()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(processor, features, opt=2, jit=True)


def parsed(text: str, machine: llvm.TargetMachine, context: llvm.ContextRef | None = None) -> llvm.ModuleRef:
    module = llvm.parse_assembly(text, context)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    return module


def host() -> tuple[str, str, str]:
    """Gives this machine's target triple, the name of its processor, and that processor's features."""
    features = ""
    with suppress(RuntimeError):  # some systems do not tell
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def cache_folder() -> Path:
    return Path(
        os.environ.get("PHASEFIX_CACHE_DIR") or user_cache_dir("phasefix", appauthor=False), "kernels"
    )


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        entry = path.read_bytes()
        if entry[:_DIGEST_BYTES] == _digest(path.name.encode() + entry[_DIGEST_BYTES:]):
            return entry[_DIGEST_BYTES:]
    return None


def _write(path: Path, code: bytes) -> None:
    """Adds an entry if it can, and removes the oldest ones beyond the limit."""
    partial = path.with_name(uuid.uuid4().hex)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(_digest(path.name.encode() + code) + code)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        if len(entries := list(path.parent.glob("[0-9a-f]" * 32 + "*"))) > MOST_ENTRIES:
            for old in sorted(entries, key=lambda entry: entry.stat().st_mtime)[: MOST_ENTRIES // 10 + 1]:
                old.unlink()
