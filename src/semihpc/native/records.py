"""Named tuples that compiled code passes by reference.

numba passes a tuple as all its members, and an array as seven or more numbers. A search's state holds some sixty
arrays, so each call would have hundreds of arguments, which are slow to compile and to pass.
"""

import hashlib
from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

Record = TypeVar("Record", bound=type)


def by_reference(record: Record) -> Record:
    """Mark a named tuple that Python builds, and of which compiled code only reads attributes."""
    type_of_members = typeof_impl.dispatch(tuple)
    typeof_impl.register(record, lambda value, context: _Reference(type_of_members(value, context)))
    return record


class _Reference(types.Type):
    def __init__(self, members: Any) -> None:
        self.members = members
        # The name is part of every symbol, so it is kept short.
        super().__init__(f"{members.instance_class.__name__}_{hashlib.sha256(members.name.encode()).hexdigest()[:16]}")


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.members).get_value_type().as_pointer())


@unbox(_Reference)
def _on_the_stack(reference: _Reference, value: Any, context: Any) -> NativeValue:
    """Copy the members to the stack frame of the kernel's Python wrapper, which outlives every use of them."""
    builder, failed = context.builder, cgutils.false_bit
    record = cgutils.alloca_once(builder, context.context.get_value_type(reference.members))
    for position, kind in enumerate(reference.members):
        item, place = context.pyapi.tuple_getitem(value, position), cgutils.gep_inbounds(builder, record, 0, position)
        if isinstance(kind, types.Array):  # in place; numba's general way takes twenty times the code
            context.pyapi.numba_array_adaptor(item, builder.bitcast(place, context.pyapi.voidptr))
        else:
            member = context.unbox(kind, item)
            builder.store(member.value, place)
            failed = builder.or_(failed, member.is_error)
    return NativeValue(record, failed)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        members = reference.members
        return members[members.fields.index(name)] if name in members.fields else None


@lower_getattr_generic(_Reference)
def _load_member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    member = builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.members.fields.index(name)))
    member.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can be moved out of loops
    return member
