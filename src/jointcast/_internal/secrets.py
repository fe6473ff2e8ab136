"""Keeping secrets out of whatever is stored or shown, and getting them back when a saved run needs them.

A secret that was typed is stored as `***`. A value from the environment is held as its reference, `${oc.env:NAME}`,
until the code that it is meant for is called.
"""

import hashlib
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

# The names of secrets. A password may be a number, and its name may go on, as in password_prod.
_PASSWORD = r"(?:password|passwd|pwd|passphrase|secret|api[_-]?key|(?<![a-z])pin)s?(?:[_-](?!file|path)[a-z]+)?"
_KEY = r"(?:access|account|secret|private|auth|app|client|license|subscription|encryption|signing)[_-]?key"
_OTHER = r"token|credentials?|(?<![a-z])auth|authorization|cookie|(?:(?<!\w)|db_?|user_?)pass"
_SECRET_NAME = rf"(?:{_PASSWORD}|{_KEY}|{_OTHER})\d*"
_MODELS_TOKEN = r"(?<![a-z])(cls|pad|bos|eos|sep|unk|mask|start|end|max)[_-]token"  # as a Transformer has
_ANY_KEY = r"(?<![a-z])key"  # such as openai_key or sort_key: a secret, unless its value is plain words
_PLAIN_WORDS = re.compile(r"(([A-Z]?[a-z]{1,14}|\d{1,4})([_./ -]+|$))+")

_VALUE = r"""'[^']*'|"[^"]*"|\{[^}]*\}|[^;=\n]+(?=;)|[^\s;]+"""
_IN_TEXT = re.compile(  # each form has one group, which holds the secret
    "|".join(
        [
            r"://([^\s/:@]*:\S*)@",  # a URL's login, up to the last @, which a password may hold too
            r"https?://([^\s/:@]+)@",  # a token in the place of a login
            rf"[?&][\w.-]*?(?:{_SECRET_NAME}|{_ANY_KEY}|sig|signature)=([^\s&#]+)",  # in a URL's query
            rf"""(?:^|(?<=[\s;,'"]))[\w.+-]*?{_SECRET_NAME} ?= ?(?!VALUE\b)({_VALUE})""",  # in a connection string
            rf"{_SECRET_NAME}%3D((?:(?!%3B)[^\s&])+)",  # the same, inside a URL
            rf"""{_SECRET_NAME}["']: ?["']([^"']+)""",  # in JSON
            rf"^[\w-]*?{_SECRET_NAME}: (.+)",  # in an HTTP header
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


def remember(settings: Any, key: str = "") -> None:
    """Have messages `scrubbed` of the secrets in these settings from now on."""
    _seen.update(_secrets_in(settings, key))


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
    remember(whole, key)
    return whole


def is_withheld(value: Any) -> bool:
    return isinstance(value, str) and (MASK in value or bool(_REFERENCE.search(value)))


def referring(value: Any, key: str, variables: Mapping[str, str]) -> Any:
    """With references in place of the values of these environment variables. A number is a setting, and stays."""

    def refer(path: str, leaf: Any) -> Any:
        names = {text: name for name, text in variables.items() if not _is_number(text) or _is_secret(path, text)}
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
            _seen.add(os.environ[name])
            remember(os.environ[name], path)
        return _REFERENCE.sub(lambda found: os.environ[found[1]], value) if names else value

    return mapped(settings, expand, key)


def variables_in(settings: Any) -> dict[str, str]:
    """A short digest of each environment variable that the settings refer to: enough to see that it has changed."""
    values = {name: os.environ.get(name, "") for name in _REFERENCE.findall(repr(settings))}
    return {name: hashlib.sha256(os.fsencode(value)).hexdigest()[:4] for name, value in values.items()}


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
    """By the name of the setting, or of a map or list around it."""
    names = [re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower() for name in path.split(".")]  # accessKey as access_key
    if value is None or isinstance(value, bool) or value in ("", "???") or _is_reference(value) or names[-1] in NAMES:
        return False

    def is_named(pattern: str) -> bool:
        return any(re.search(f"(?:{pattern})$", name) for name in names)

    if not isinstance(value, str) and len(str(value)) < SHORTEST:
        return is_named(_PASSWORD)
    if is_named(_SECRET_NAME):
        return not is_named(_MODELS_TOKEN)
    return is_named(_ANY_KEY) and not _PLAIN_WORDS.fullmatch(str(value))


def _secrets_in_text(text: str, path: str = "") -> list[tuple[int, int]]:
    """Where they start and stop."""
    matches = list(_IN_TEXT.finditer(text))
    if not matches and re.search("dsn|conn|database|ur[il]", path, re.IGNORECASE):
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
