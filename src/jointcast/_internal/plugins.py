"""Loading the code that a user has named or installed, here and in the processes that work for this one."""

import functools
import importlib
import importlib.util
import os
import pickle
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import IO, Any

from jointcast._internal.registry import forget, name_of
from jointcast._internal.sources import digest_of_files, files_of
from jointcast.errors import JointcastError, UserError, require

GROUP = "jointcast.plugins"

_LOADED: dict[Path, tuple[str, str]] = {}  # each file's module, and the digest of its source at the time


def load_plugins(plugins: Any = None) -> list[str]:
    """Load the installed plugins, then these files, modules or classes. Return them with absolute paths."""
    _load_installed()
    loaded = []
    for plugin in plugins if isinstance(plugins, list | tuple) else [] if plugins is None else [plugins]:
        if isinstance(plugin, type):
            name_of(plugin)
            continue
        require(isinstance(plugin, str | os.PathLike), f"plugins lists Python files and modules, not {plugin!r}.")
        text = os.fspath(plugin)
        if text.endswith(".py") or not all(part.isidentifier() for part in text.split(".")):
            path = Path(text).expanduser().resolve()
            require(path.is_file() and path.suffix == ".py", f"There is no Python file at {path}. Check plugins.")
            _load_file(path)
            loaded.append(str(path))
        else:
            _load_module(text)
            loaded.append(text)
    return loaded


def packed(payload: object) -> bytes:
    """For `unpacked` in another process. The payload may hold classes of plugins, scripts and notebooks."""
    import cloudpickle

    files = [str(path) for path in _LOADED if path.is_file()]
    return pickle.dumps((sys.path, files)) + cloudpickle.dumps(payload)


def unpacked(stream: IO[bytes]) -> Any:
    sys.path[:], files = pickle.load(stream)
    for file in files:
        _load_file(Path(file))
    return pickle.load(stream)


@functools.cache
def _load_installed() -> None:
    for entry in entry_points(group=GROUP):
        with _explained(f"{entry.value} (installed by {entry.dist.name if entry.dist else entry.name})"):
            entry.load()


def _load_module(name: str) -> None:
    """One that is installed, or else in the working folder."""
    top = name.partition(".")[0]
    if top not in sys.modules and not importlib.util.find_spec(top):
        here = Path(top).is_dir() or Path(f"{top}.py").is_file()
        require(here, f"The plugin '{name}' is no module, installed or in this folder. A file's name ends in .py.")
        _make_importable(Path.cwd())
    with _explained(name):
        importlib.import_module(name)


def _load_file(path: Path) -> None:
    """As with a script, the files beside it can be imported. It is run again if it or one of them was edited."""
    _make_importable(path.parent)
    name = _LOADED[path][0] if path in _LOADED else _module_name(path)
    files = files_of(path, name)
    digest = digest_of_files(files)
    if path in _LOADED and _LOADED[path][1] != digest:
        for each, module in list(sys.modules.items()):
            if each != "__main__" and Path(getattr(module, "__dict__", {}).get("__file__") or "") in files:
                forget(each)
                del sys.modules[each]
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            with _explained(str(path)):  # from the source: cached bytecode misses an edit made within a second
                exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            forget(name)
            del sys.modules[name]
            raise
    _LOADED[path] = name, digest


def _make_importable(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that no file in it hides a library
    importlib.invalidate_caches()


def _module_name(path: Path) -> str:
    """The name by which `import` finds the file, or one of its own if that finds another."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
        if spec and spec.origin and Path(spec.origin).resolve() == path:
            return path.stem
    return "plugin_" + os.fsencode(path).hex()


@contextmanager
def _explained(plugin: str) -> Iterator[None]:
    try:
        yield
    except JointcastError:
        raise
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        own = [frame for frame in frames if "site-packages" not in frame.filename and frame.filename != sys.argv[0]]
        place = f" (line {own[-1].lineno} of {Path(own[-1].filename).name})" if own else ""
        raise UserError(f"The plugin {plugin} cannot be loaded: {type(error).__name__}: {error}{place}.") from error
