"""A digest of a user's code, so that an edited model is trained again and not answered from the cache."""

import ast
import hashlib
import importlib.util
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import CellType, CodeType
from typing import Any
from weakref import WeakKeyDictionary

_AS_LOADED: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def is_ours(definition: Any) -> bool:
    return str(definition.__module__).partition(".")[0] == "jointcast"


def place_of(definition: Any) -> str:
    return f"{definition.__qualname__} in {_file_of(definition) or definition.__module__}"


def remember(definition: Any) -> None:
    """Read the definition's files now, since what runs later is this code whatever becomes of them."""
    if definition not in _AS_LOADED:
        lineage = inspect.getmro(definition) if inspect.isclass(definition) else [definition]
        package = definition.__module__.partition(".")[0]
        files = [(_file_of(each), each.__module__) for each in lineage if not is_ours(each)]
        own = [(path, module) for path, module in files if path and _is_users(path, module, package)]
        found = [file for path, module in own for file in files_of(path, module)]
        if not _file_of(definition):  # a notebook has no file whose imports could be read
            found += [part for part in _described(definition, definition.__module__, set()) if isinstance(part, Path)]
        _AS_LOADED[definition] = digest_of_files(found)


def digest_of(definition: Any) -> str:
    """Of the files of a class or function. In a script, a notebook or a function, also of the values that it uses."""
    remember(definition)
    live = definition.__module__ == "__main__" or "<locals>" in definition.__qualname__ or not _file_of(definition)
    parts = _described(definition, definition.__module__, set()) if live else ()
    described = [part for part in parts if not isinstance(part, Path)]
    return hashlib.sha256(repr((_AS_LOADED[definition], described)).encode()).hexdigest()


def digest_of_target(target: str) -> str | None:
    """Of the user's files behind a dotted name, and None for a library's. Nothing is imported."""
    found = [(path, module) for path, module in _located(target) if _is_users(path, module, "")]
    return digest_of_files(file for path, module in found for file in files_of(path, module)) if found else None


def digest_of_files(files: Iterable[Path]) -> str:
    """Where the files lie has no part in it."""
    digests = sorted(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest() for file in set(files))
    return hashlib.sha256(b"".join(digests)).hexdigest()


def files_of(path: Path, module: str) -> set[Path]:
    """A module's file, and those that it imports, however indirectly, but for other installed packages."""
    package, found, waiting = module.partition(".")[0], {path}, [(path, module)]
    while waiting:
        for name in _imports(*waiting.pop()):
            for file, owner in _located(name):
                if file not in found and _is_users(file, owner, package):
                    found.add(file)
                    waiting.append((file, owner))
    return found


def _file_of(definition: Any) -> Path | None:
    return _file_of_module(definition.__module__)


def _file_of_module(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).resolve() if file and file.endswith(".py") and Path(file).is_file() else None


def _is_users(path: Path, module: str, package: str) -> bool:
    top = module.partition(".")[0]
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    installed = "site-packages" in path.parts or any(path.is_relative_to(Path(each).resolve()) for each in libraries)
    return top != "jointcast" and (top == package or not installed)


def _imports(path: Path, module: str) -> Iterator[str]:
    """Every dotted name that the file imports, whether or not it is a module."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with suppress(ImportError):
                    base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)


def _located(dotted: str) -> Iterator[tuple[Path, str]]:
    """The file of each module along a dotted name."""
    module, *parts = dotted.split(".")
    with suppress(ImportError, ValueError, KeyError):
        spec = importlib.util.find_spec(module)
        while spec:
            if spec.origin and spec.origin.endswith(".py") and Path(spec.origin).is_file():
                yield Path(spec.origin).resolve(), module
            if not parts or not spec.submodule_search_locations:
                return
            part = parts.pop(0)
            module, spec = f"{module}.{part}", PathFinder.find_spec(part, list(spec.submodule_search_locations))


def _described(value: Any, module: str, seen: set[int]) -> Iterator[object]:
    """Plain values that stand for a value and for all that it refers to in the module, and the user's files beyond."""
    if value is None or isinstance(value, str | bytes | int | float):
        yield value
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif hasattr(value, "tolist") and hasattr(value, "shape") and not inspect.isclass(value):
        yield repr(value.tolist())
    else:
        yield getattr(value, "__qualname__", type(value).__qualname__)
        if id(value) not in seen:
            seen.add(id(value))
            yield from _files_behind(value, module)
            for part in _parts(value, module):
                yield from _described(part, module, seen)


def _files_behind(value: Any, module: str) -> set[Path]:
    """Those of a user's other module, or of something defined in one."""
    home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    path = _file_of_module(home) if isinstance(home, str) and home != module else None
    return files_of(path, str(home)) if path and _is_users(path, str(home), "") else set()


def _parts(value: Any, module: str) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if type(value).__module__ == "argparse":
        return [vars(value)]
    if getattr(value, "__module__", None) != module:
        return []
    if inspect.isfunction(value):
        used = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
        enclosed = [cell.cell_contents for cell in value.__closure__ or () if _is_set(cell)]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *used, *enclosed]
    unstable = ("__firstlineno__", "__slotnames__", "__annotations__")
    members = [part for item in getattr(value, "__dict__", {}).items() if item[0] not in unstable for part in item]
    return [*members, *(value.__bases__ if inspect.isclass(value) else [type(value)])]


def _is_set(cell: CellType) -> bool:
    """A local class's own name is not, while its decorator runs."""
    with suppress(ValueError):
        _ = cell.cell_contents
        return True
    return False


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
