"""Keeping secrets out of whatever is stored or shown, and getting them back when a saved run needs them.

A secret that was typed is stored as `***`. A value from the environment is held as its reference, `${oc.env:NAME}`,
until the code that it is meant for is called.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from urllib.parse import unquote

from jointcast._internal.registry import registered_datasets
from jointcast.errors import UserError

MASK = "***"
NAMES = ("name", "label", "model", "_target_")  # these keys say what to build, and keep their values
SHORTEST = 6  # a shorter secret is not looked for in other text, where it could be any word

_PASSWORD = r"password|passwd|pwd|passphrase|secret|api[_-]?key|(?<![a-z])pin"
_KEY = r"(?<![a-z])key|(?:access|account|secret|private|auth|app|client|license)key|api[_-]?keys"
_OTHER = r"token|credentials?|secrets|passwords|(?<![a-z])auth|authorization|cookie|(?:(?<!\w)|db_?|user_?)pass"
_SECRET_NAME = f"{_PASSWORD}|{_KEY}|{_OTHER}"
_HARMLESS_NAME = re.compile(
    r"(sort|group|partition|primary|foreign|join|merge|index|id|time|date|series|target|value|metric|monitor)[_-]key$"
    r"|(?<![a-z])(cls|pad|bos|eos|sep|unk|mask|start|end)[_-]token$",
    re.IGNORECASE,
)
_VALUE = r"""'[^']*'|"[^"]*"|\{[^}]*\}|[^;=\n]+(?=;)|[^\s;]+"""
_IN_TEXT = re.compile(  # each form has one group, which holds the secret
    "|".join(
        [
            r"://([^\s/:@]*:\S*|[^\s/]+)@",  # a URL's login, up to the last @, which a password may hold too
            rf"[?&][\w.-]*?(?:{_SECRET_NAME}|sig|signature)=([^\s&#]+)",  # in a URL's query
            rf"""(?:^|(?<=[\s;,'"]))[\w.+-]*?(?:{_SECRET_NAME}) ?= ?(?!VALUE\b)({_VALUE})""",  # in a connection string
            rf"""(?:{_SECRET_NAME})["']: ?["']([^"']+)""",  # in JSON
            r"""(?-i:Bearer) ([^\s'"]+)""",
        ]
    ),
    re.IGNORECASE,
)
_BARE_LOGIN = re.compile(r"^([\w.-]+[:/](?!/)\S+)@")  # as in user:password@host or user/password@host
_REFERENCE = re.compile(r"\$\{oc\.env:(\w+)\}")

_seen: set[str] = set()  # the secrets that this process was given


class MissingSecretError(UserError):
    """A setting that was not stored is needed, and was not given again."""


def masked(settings: Any, key: str = "") -> Any:
    """Nested settings without their secrets, nor copies of those in other settings. `key` is their own."""
    secrets = _secrets_in(settings, key)
    _seen.update(secrets)

    def mask(path: str, value: Any) -> Any:
        if _is_secret(path, value):
            return MASK
        if isinstance(value, str) and path.rpartition(".")[2] not in NAMES:
            return _without(value, _secrets_in_text(value, path), secrets)
        return value

    return mapped(settings, mask, key)


def masked_config(config: Mapping[str, Any]) -> dict[str, Any]:
    """A run's settings as they are stored and shown. Only the groups that can reach a user's code hold secrets."""
    groups = ["model", "train", "trainer", "tags"]
    if config["dataset"]["name"] in registered_datasets():
        groups.append("dataset")
    return {**config, **masked({group: config[group] for group in groups})}


def scrubbed(message: str) -> str:
    """A message without the secrets that this process was given, nor anything else that looks like one."""
    return _without(message, _secrets_in_text(message), _seen)


def supplied(settings: Any, key: str, given: Mapping[str, Any]) -> Any:
    """Stored settings with their secrets back, from the `given` values by dotted key or from the environment."""

    def supply(path: str, value: Any) -> Any:
        if is_withheld(value) and path in given:
            return given[path]
        if not (isinstance(value, str) and MASK in value):
            return value
        variable = "JOINTCAST_" + re.sub(r"\W", "_", path).upper()
        if variable not in os.environ:
            raise MissingSecretError(
                f"The run needs {path}, which holds a secret and was not stored. Give it again as {path}=VALUE "
                f"(from Python, in overrides), or in the environment variable {variable}."
            )
        return os.environ[variable]

    whole = mapped(settings, supply, key)
    _seen.update(_secrets_in(whole, key))
    return whole


def is_withheld(value: Any) -> bool:
    return isinstance(value, str) and (MASK in value or bool(_REFERENCE.search(value)))


def referring(value: Any, key: str, variables: Mapping[str, str]) -> Any:
    """With references in place of the values of these environment variables. A number is a setting, and stays."""

    def refer(path: str, leaf: Any) -> Any:
        names = {text: name for name, text in variables.items() if not _is_number(text) or _is_secret(path, 0)}
        names.pop("", None)
        if not (names and isinstance(leaf, str)):
            return leaf
        return re.sub(_any_of(names), lambda found: f"${{oc.env:{names[found[0]]}}}", leaf)

    return mapped(value, refer, key)


def expanded(settings: Any, key: str = "") -> Any:
    """With the values of the environment variables that the settings refer to."""

    def expand(path: str, value: Any) -> Any:
        names = _REFERENCE.findall(value) if isinstance(value, str) else []
        for name in names:
            if name not in os.environ:
                raise MissingSecretError(f"{path} comes from the environment variable {name}, which is not set.")
            _seen.update([os.environ[name], *_secrets_in(os.environ[name], path)])
        return _REFERENCE.sub(lambda found: os.environ[found[1]], value) if names else value

    return mapped(settings, expand, key)


def mapped(node: Any, change: Callable[[str, Any], Any], path: str = "") -> Any:
    """Nested maps and lists, with `change(dotted key, value)` in place of each value."""
    if isinstance(node, Mapping):
        return {key: mapped(each, change, f"{path}.{key}".removeprefix(".")) for key, each in node.items()}
    if isinstance(node, list):
        return [mapped(each, change, f"{path}.{index}") for index, each in enumerate(node)]
    return change(path, node)


def leaves(node: Any, key: str = "") -> dict[str, Any]:
    """The values of nested settings, by dotted key."""
    found: dict[str, Any] = {}
    mapped(node, found.setdefault, key)
    return found


def _secrets_in(settings: Any, key: str) -> set[str]:
    """With each login's password by itself too, as typed and as decoded."""
    found: set[str] = set()
    for path, value in leaves(settings, key).items():
        if _is_secret(path, value):
            found.add(str(value))
        elif isinstance(value, str):
            for part in (value[start:stop] for start, stop in _secrets_in_text(value, path)):
                password = part.partition(":")[2] or part
                found |= {part, password.strip("'\"{}"), unquote(password)}
    return found


def _is_secret(path: str, value: Any) -> bool:
    """By the name of the setting, or of a map or list around it. Only a password is likely to be a number."""
    if isinstance(value, bool) or not isinstance(value, str | int) or value in ("", "???") or _is_reference(value):
        return False
    pattern = _SECRET_NAME if isinstance(value, str) else _PASSWORD
    names = [re.sub("(?<=[a-z])(?=[A-Z])", "_", name) for name in path.split(".")]  # accessKey as access_Key
    named = any(re.search(f"({pattern})$", name, re.IGNORECASE) and not _HARMLESS_NAME.search(name) for name in names)
    return named and names[-1] not in NAMES


def _secrets_in_text(text: str, path: str = "") -> list[tuple[int, int]]:
    """Where they start and stop."""
    matches = list(_IN_TEXT.finditer(text))
    if not matches and re.search("dsn|conn|database", path, re.IGNORECASE):
        matches = list(_BARE_LOGIN.finditer(text))
    spans = (match.span(match.lastindex or 0) for match in matches)
    return [(start, stop) for start, stop in spans if not _is_reference(text[start:stop])]


def _without(text: str, spans: list[tuple[int, int]], secrets: set[str]) -> str:
    for start, stop in reversed(spans):
        text = text[:start] + MASK + text[stop:]
    telling = [secret for secret in secrets if len(secret) >= SHORTEST]
    return re.sub(_any_of(telling), MASK, text) if telling else text


def _any_of(texts: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True)))


def _is_reference(value: Any) -> bool:
    return isinstance(value, str) and bool(re.search(r"\$\{[^{}]*\}$", value))


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?|true|false", text, re.IGNORECASE))
