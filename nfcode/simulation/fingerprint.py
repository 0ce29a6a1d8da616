"""Digests that change whenever a simulation's numbers could: with its settings or its code."""

import dataclasses
import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType

import numba
import numpy as np

from nfcode.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_NUMERICAL = ("counting", "factors", "regression", "simulation")
_SPECIAL = ("__call__", "__post_init__")
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


@cache
def package_fingerprint() -> str:
    """Of the package's numerical source, and of the versions that fix the random draws."""
    files = sorted(path for folder in _NUMERICAL for path in (_PACKAGE / folder).glob("*.py"))
    sources = [path.read_text(encoding="utf-8") for path in files]
    return fingerprint([np.__version__, numba.__version__, *sources])


def fingerprint(thing: object) -> str:
    """Of a value. A user's function or class counts with its code and the globals it reads."""
    digest = hashlib.sha256()
    for part in _parts(thing, seen=()):
        digest.update(part.encode() + b"\0")
    return digest.hexdigest()[:16]


def _parts(thing: object, seen: tuple[int, ...]) -> Iterator[str]:
    if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic):
        yield repr(thing)
    elif id(thing) not in seen:
        yield f"{type(thing).__name__}("
        own_class = [type(thing)] if _is_users(type(thing).__module__) else []
        for ingredient in own_class + _ingredients(thing):
            yield from _parts(ingredient, (*seen, id(thing)))
        yield ")"


def _ingredients(thing: object) -> list[object]:
    match thing:
        case tuple() | list():
            return list(thing)
        case set() | frozenset():
            return [*sorted(map(fingerprint, thing))]
        case Mapping():
            return list(thing.items())
        case partial():
            return [thing.func, thing.args, thing.keywords]
        case MethodType():
            return [thing.__func__, thing.__self__]
        case property():
            return [thing.fget]
        case CodeType():
            return [thing.co_code, thing.co_consts, thing.co_names]
        case MemberDescriptorType():
            return [thing.__name__]
        case ModuleType():
            file = getattr(thing, "__file__", None) if _is_users(thing.__name__) else None
            return [thing.__name__, _version(thing.__name__), file and Path(file).read_bytes()]
        case FunctionType():
            return _function_ingredients(thing)
        case type() if _is_users(thing.__module__):
            own = {k: v for k, v in vars(thing).items() if k in _SPECIAL or k[:2] != "__"}
            own.pop("_abc_impl", None)
            return [thing.__qualname__, thing.__bases__, own]
        case type():
            return [thing.__module__, thing.__qualname__]
    if dataclasses.is_dataclass(thing):
        return [type(thing), {f.name: getattr(thing, f.name) for f in dataclasses.fields(thing)}]
    if _is_users(type(thing).__module__) and hasattr(thing, "__dict__"):
        return [vars(thing)]
    # numba's dispatchers, caches and static methods all wrap a plain function.
    for attribute in ("__wrapped__", "func"):
        if isinstance(inner := getattr(thing, attribute, None), FunctionType):
            return [inner]
    try:
        return [hashlib.sha256(pickle.dumps(thing, protocol=4)).hexdigest()]
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"The design or an estimator uses a {type(thing).__name__}, so stored results could "
            "not be matched to it. Run without a store."
        ) from error


def _function_ingredients(function: FunctionType) -> list[object]:
    module, code = function.__module__ or "", function.__code__
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    if not _is_users(module):
        inner = [code, closure] if "<" in function.__qualname__ else []
        return [module, function.__qualname__, _version(module), *inner]
    read = _read_from(function.__globals__, list(_names(code)))
    return [code, function.__defaults__, function.__kwdefaults__, closure, read]


def _read_from(namespace: Mapping[str, object], names: list[str]) -> list[object]:
    """What the names refer to, there and in the user's modules that they lead to."""
    found = [(name, namespace[name]) for name in names if name in namespace]
    # The list grows as it is read, which follows a chain such as package.module.function.
    visited = set()
    for _, value in found:
        if isinstance(value, ModuleType) and _is_users(value.__name__) and value not in visited:
            visited.add(value)
            found += [(name, vars(value)[name]) for name in names if name in vars(value)]
    return [*found]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_users(module: str) -> bool:
    """Whether the module's code is covered neither by a library's version nor by our digest."""
    package, _, rest = module.partition(".")
    if package == "nfcode":
        return rest.startswith("replication")
    if module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return file is not None and not file.startswith(_LIBRARIES)


def _version(module: str) -> str:
    return str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))
