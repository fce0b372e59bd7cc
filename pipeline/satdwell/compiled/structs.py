"""Named tuples that kernels pass as one pointer.

numba passes a tuple by value, at seven words for each array in it. For a dozen arrays, that copying is most
of the code that it generates, and of the time that compiling takes. Within kernels, an array in a struct can
only be indexed, from 0, and asked for its length.
"""

import operator
import zlib
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Tuple = TypeVar("Tuple", bound=type[tuple[Any, ...]])


def struct(cls: Tuple) -> Tuple:
    """Its fields may be contiguous arrays of one dimension, records, numbers, None and other structs."""

    @typeof_impl.register(cls)  # type: ignore[untyped-decorator]
    def _(value: Any, context: Any) -> "_Struct":
        return _Struct(cls.__name__, {name: numba.typeof(each) for name, each in value._asdict().items()})

    return cls


def record_type(fields: list[Any]) -> np.dtype[np.void]:
    """Kernels reach a record's fields as attributes, also when NUMBA_DISABLE_JIT leaves them uncompiled."""
    plain = np.dtype(fields, align=True)
    return np.dtype((_UncompiledRecord, plain)) if numba.config.DISABLE_JIT else plain


class _UncompiledRecord(np.void):  # type: ignore[misc]
    def __getattribute__(self, name: str) -> Any:
        if name not in super().__getattribute__("dtype").fields:
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if isinstance(value, np.int32) else value  # as numba widens it

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class _Rows(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Rows({dtype})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return "Rows", (zlib.crc32(self.name.encode()),)


class _Struct(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, given: dict[str, Any]) -> None:
        arrays = [each for each in given.values() if isinstance(each, types.Array)]
        assert all((each.ndim, each.layout) == (1, "C") for each in arrays), f"{name} has a strided array"
        self.label, self.given = name, given
        self.fields = {key: _Rows(each.dtype) if each in arrays else each for key, each in given.items()}
        super().__init__(f"{name}({', '.join(f'{key}: {each}' for key, each in self.fields.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.label, (zlib.crc32(self.name.encode()),)  # the whole name would fill every symbol


@register_model(_Rows)
class _RowsModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, rows: _Rows) -> None:
        super().__init__(manager, rows, [("data", types.CPointer(rows.dtype)), ("length", types.intp)])


@register_model(_Struct)
class _StructModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Struct) -> None:
        members = [manager.lookup(each).get_value_type() for each in kind.fields.values()]
        super().__init__(manager, kind, cgutils.ir.LiteralStructType(members).as_pointer())


@unbox(_Struct)  # type: ignore[untyped-decorator]
def _unbox(kind: _Struct, value: Any, c: Any) -> Any:
    """The struct lies on the caller's stack, and the tuple keeps its arrays alive during the call."""
    assert not c.context.enable_nrt, "a kernel that takes a struct must have allocates=False"
    pointer = cgutils.alloca_once(c.builder, c.context.get_value_type(kind).pointee)
    failed = cgutils.false_bit
    for index, given in enumerate(kind.given.values()):
        native = c.unbox(given, c.pyapi.tuple_getitem(value, index))
        member, failed = native.value, c.builder.or_(failed, native.is_error)
        if native.cleanup:
            native.cleanup()
        if isinstance(given, types.Array):
            array = c.context.make_array(given)(c.context, c.builder, member)
            member = cgutils.pack_struct(c.builder, [array.data, array.nitems])
        c.builder.store(member, cgutils.gep_inbounds(c.builder, pointer, 0, index))
    return NativeValue(pointer, is_error=failed)


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Struct

    def generic_resolve(self, kind: _Struct, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_Struct)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: _Struct, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name)))


@templates.infer_global(operator.getitem)
@templates.infer_global(operator.setitem)
@templates.infer_global(len)
class _RowsTypes(templates.AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if not arguments or not isinstance(rows := arguments[0], _Rows):
            return None
        result = (types.intp, rows.dtype, types.none)[len(arguments) - 1]
        return result(*(rows, types.intp, rows.dtype)[: len(arguments)])


def _address(context: Any, builder: Any, rows: Any, index: Any) -> Any:
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, builder.extract_value(rows, 1))
    return builder.gep(builder.extract_value(rows, 0), [index], inbounds=True)


@lower_builtin(operator.getitem, _Rows, types.intp)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.unpack_value(builder, signature.return_type, _address(context, builder, *arguments))


@lower_builtin(operator.setitem, _Rows, types.intp, types.Any)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, *arguments[:2])
    if isinstance(dtype := signature.args[2], types.Record):  # numba would copy it byte by byte
        size = context.get_constant(types.intp, dtype.size)
        cgutils.raw_memmove(builder, address, arguments[2], size, 1)
    else:
        context.pack_value(builder, dtype, arguments[2], address)
    return context.get_dummy_value()


@lower_builtin(len, _Rows)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)
