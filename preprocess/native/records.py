"""How a compiled function's arguments are rebuilt from an array of machine words; the inverse of `linker._flatten`.

Numba passes a tuple by value, and one of twenty arrays is then hundreds of values in every call. So a large named tuple
stays where it is, as a *record*, and each field is loaded where it is used. That compiles several times faster.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.datamodel import models
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import register_model

_WORD = ir.IntType(64)
_LARGEST_TUPLE = 4  # words: enough for `Rows`, which can then be unpacked


class Record(types.Type):
    def __init__(self, kind: Any) -> None:
        super().__init__(f"{kind.__module__}.{kind.__name__}")
        self.kind = kind


@register_model(Record)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: Record) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:
        return type_of(record.kind.__annotations__[name])


@lower_getattr_generic(Record)
def _field(target: Any, builder: Any, record: Record, words: Any, name: str) -> Any:
    kinds = record.kind.__annotations__
    start = sum(words_in(kinds[earlier]) for earlier in record.kind._fields[: record.kind._fields.index(name)])
    return value_at(target, builder, words, start, kinds[name])


def words_in(kind: Any) -> int:
    if hasattr(kind, "_fields"):
        return sum(map(words_in, kind.__annotations__.values()))
    return 1 if kind is int else 1 + int(kind.__metadata__[1])


def type_of(kind: Any) -> Any:
    if kind is int:
        return types.int64
    if not hasattr(kind, "_fields"):
        dtype, dimensions = kind.__metadata__
        return types.Array(getattr(types, dtype.replace("bool", "boolean")), dimensions, "C")
    if words_in(kind) > _LARGEST_TUPLE:
        return Record(kind)
    return types.BaseTuple.from_types([type_of(field) for field in kind.__annotations__.values()], kind)


def value_at(target: Any, builder: Any, words: Any, start: int, kind: Any) -> Any:
    def word(place: int) -> Any:
        loaded = builder.load(builder.gep(words, [_WORD(start + place)]))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if kind is int:
        return word(0)
    if isinstance(own := type_of(kind), Record):
        return builder.gep(words, [_WORD(start)])
    if hasattr(kind, "_fields"):
        return target.make_tuple(builder, own, values_at(target, builder, words, start, kind.__annotations__.values()))
    array = target.make_array(own)(target, builder)
    extents = [word(1 + axis) for axis in range(own.ndim)]
    strides = [_WORD(target.get_abi_sizeof(target.get_data_type(own.dtype)))]
    for extent in reversed(extents[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.inttoptr(word(0), array.data.type)
    target.populate_array(array, data=data, shape=extents, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def values_at(target: Any, builder: Any, words: Any, start: int, kinds: Any) -> list[Any]:
    values = []
    for kind in kinds:
        values.append(value_at(target, builder, words, start, kind))
        start += words_in(kind)
    return values
