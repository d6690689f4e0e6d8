"""A mypy plugin: callers of a viper function may pass a buffer where it declares a pointer."""

from collections.abc import Callable

from mypy.plugin import FunctionContext, Plugin
from mypy.types import AnyType, CallableType, Instance, Type, TypeOfAny, get_proper_type


def _as_passed(declared: Type) -> Type:
    proper = get_proper_type(declared)
    is_pointer = isinstance(proper, Instance) and proper.type.has_base("builtins.ptr")
    return AnyType(TypeOfAny.special_form) if is_pointer else declared


def _decorated(context: FunctionContext) -> Type:
    function = get_proper_type(context.arg_types[0][0])
    if not isinstance(function, CallableType):
        return context.default_return_type
    return function.copy_modified(arg_types=[_as_passed(each) for each in function.arg_types])


class ViperPlugin(Plugin):
    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        return _decorated if fullname == "micropython.viper" else None


def plugin(version: str) -> type[Plugin]:
    return ViperPlugin
