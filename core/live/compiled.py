"""Compiling the kernel with Numba once, and loading the machine code without it afterwards.

Importing Numba and opening its own cache takes about a second and 100 MB, in every process. The
kernel allocates nothing and calls only the C maths library, so its object code stands alone. It is
built for the baseline processor, which also keeps results the same from machine to machine.

This is the one module of the core that touches files.
"""

import ctypes
import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_SYMBOL = "tracec_kernel"
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_functions: list[Callable[..., Any]] = []
# An engine owns the memory that its code runs in.
_engines: list[Any] = []


def compiled(function: F) -> F:
    """Mark a function as part of the kernel. It stays plain Python for any other caller."""
    _functions.append(function)
    return function


def load(entry: Callable[[], Callable[..., int]], pointers: int, numbers: int) -> Any:
    """The function that `entry` makes, as machine code that takes addresses and then integers."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name = f"kernel-{_fingerprint(binding.llvm_version_info)}.o"
    code = _read(name)
    if code is None:
        code = _compile(entry, pointers, numbers)
        _write(name, code)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    kinds = [ctypes.c_void_p] * pointers + [ctypes.c_int64] * numbers
    return ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(engine.get_function_address(_SYMBOL))


def _machine() -> Any:
    from llvmlite import binding

    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(opt=3, codemodel="jitdefault", jit=True)


def _compile(entry: Callable[[], Callable[..., int]], pointers: int, numbers: int) -> bytes:
    import numba
    from llvmlite import binding
    from numba.extending import register_jitable

    if sys.stderr.isatty():
        print("tracec: compiling the detector, this once", file=sys.stderr)
    for function in _functions:
        register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    signature = numba.int64(*[numba.types.voidptr] * pointers, *[numba.int64] * numbers)
    built = numba.cfunc(signature, error_model="numpy")(entry())
    module = binding.parse_assembly(built.inspect_llvm())
    module.get_function(built.native_name).name = _SYMBOL
    for function in module.functions:
        if not function.is_declaration and function.name != _SYMBOL:
            function.linkage = "internal"
    machine = _machine()
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
    passes.getModulePassManager().run(module, passes)
    if needed := [f.name for f in module.functions if f.name.lower().startswith(("numba", "nrt"))]:
        raise RuntimeError(f"the kernel may neither raise nor allocate, but it calls {needed}")
    return bytes(machine.emit_object(module))


def _fingerprint(compiler: object) -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    target = repr((compiler, sys.platform, platform.machine())).encode()
    return sha256(b"".join([*sources, target])).hexdigest()[:20]


def _folders() -> Iterator[Path]:
    yield Path(__file__).parent / "__pycache__"
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield Path(os.environ.get("TRACEC_CACHE") or Path(cache, "tracec"))


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            data = (folder / name).read_bytes()
            if data[:32] == sha256(data[32:]).digest():
                return data[32:]
    return None


def _write(name: str, code: bytes) -> None:
    """Wherever it can: the user's cache serves every checkout of the same source."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            partial = folder / f"{name}.{os.getpid()}"
            partial.write_bytes(sha256(code).digest() + code)
            partial.replace(folder / name)
