"""Compiling the kernel with Numba once, and loading the machine code without it afterwards.

Importing Numba and opening its own cache takes about a second and 100 MB, in every process. The
kernel allocates nothing and calls only the C maths library, so its object code stands alone. It is
built for the baseline processor, which also keeps results the same from machine to machine.

A kernel takes a tuple of arrays, which may nest, and then integers. The machine code finds the
arrays in a table of their addresses, shapes and strides.
"""

import ctypes
import os
import platform
import sys
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from tracec.core.jit import code_cache, interpreted

F = TypeVar("F", bound=Callable[..., Any])
# Given the arrays, it gives the kernel as a function of its integers alone.
Binder = Callable[[Any], Callable[..., None]]

_SYMBOL = "tracec_kernel"
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_functions: list[Callable[..., Any]] = []
# An engine owns the memory that its code runs in.
_engines: list[Any] = []
# Why each kernel that runs as Python does.
failures: list[str] = []


def compiled(function: F) -> F:
    """Mark a function as part of the kernel. It stays plain Python for any other caller."""
    _functions.append(function)
    return function


def load(kernel: Callable[[Any, int, int], None], like: Any) -> Binder:
    """The kernel as machine code for arrays of the types in `like`, or else as Python."""
    try:
        # Numba's own switch, and its own reading of it.
        if int(os.environ.get("NUMBA_DISABLE_JIT") or 0):
            raise RuntimeError("NUMBA_DISABLE_JIT is set")
        return partial(_bind, _machine_code(kernel, like))
    except Exception as error:  # A compiler has many ways to fail, and the cure is the same.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:1500]
        failures.append(cause)
        _say(f"the detector is not compiled, and runs as Python, many times slower ({cause})")
        return interpreted.binder(kernel, _functions)


def _bind(code: Any, arrays: Any) -> Callable[..., None]:
    words = [w for each in _leaves(arrays) for w in (each.ctypes.data, *each.shape, *each.strides)]
    table = (ctypes.c_int64 * len(words))(*words)
    # The addresses are good only while the arrays live.
    table.arrays = arrays  # type: ignore[attr-defined]
    return partial(code, table)


def _leaves(arrays: Any) -> Iterator[Any]:
    for each in arrays:
        yield from _leaves(each) if isinstance(each, tuple) else (each,)


def _machine_code(kernel: Callable[..., None], like: Any) -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name = f"kernel-{_fingerprint(kernel, binding.llvm_version_info)}.o"
    if (code := code_cache.read(name)) is None:
        if sys.stderr.isatty():
            _say("compiling the detector")
        if not code_cache.write(name, code := _compile(kernel, like)):
            _say(
                "the detector will be compiled at every start; set TRACEC_CACHE to a folder that "
                "this user can write to, and no other"
            )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 2)
    return signature(engine.get_function_address(_SYMBOL))


def _machine() -> Any:
    from llvmlite import binding

    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(opt=3, codemodel="jitdefault", jit=True)


def _compile(kernel: Callable[..., None], like: Any) -> bytes:
    import numba
    from llvmlite import binding
    from numba.extending import intrinsic, register_jitable

    for function in _functions:
        register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    arrays_at = intrinsic(lambda _, table: (numba.typeof(like)(table), _read_table))
    signature = numba.void(numba.types.CPointer(numba.int64), *[numba.int64] * 2)
    built = numba.cfunc(signature, error_model="numpy")(
        lambda table, a, b: kernel(arrays_at(table), a, b)
    )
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


def _read_table(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the code that turns `_bind`'s table back into arrays."""
    from numba import types

    places = (builder.gep(arguments[0], [context.get_constant(types.int64, n)]) for n in count())

    def words(many: int) -> list[Any]:
        return [builder.load(next(places)) for _ in range(many)]

    def value(kind: Any) -> Any:
        if not isinstance(kind, types.Array):
            return context.make_tuple(builder, kind, [value(each) for each in kind])
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.inttoptr(*words(1), array.data.type),
            shape=words(kind.ndim),
            strides=words(kind.ndim),
            itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
            meminfo=None,
        )
        return array._getvalue()

    return value(signature.return_type)


def _fingerprint(kernel: Callable[..., None], compiler: object) -> str:
    """It covers this folder and the kernel's, so the kernel may use constants from no other."""
    folders = Path(__file__).parent, Path(kernel.__code__.co_filename).parent
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))
    target = repr((compiler, sys.platform, platform.machine())).encode()
    return sha256(b"".join([*sources, target])).hexdigest()[:20]


def _say(text: str) -> None:
    print(f"tracec: {text}", file=sys.stderr)
