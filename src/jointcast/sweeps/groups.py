"""The group that a sweep's runs form in MLflow. The same command makes the same group, so a resumed sweep has one."""

import hashlib
import re
from collections.abc import Iterable

from jointcast.config.overrides import parsed
from jointcast.tracking.labels import Group

INCIDENTAL = ("hydra/launcher", "hydra.launcher.", "output_dir=", "force=", "experiment=", "tags", "log_model=")


def group_of(command: list[str], settings: list[str]) -> Group:
    """For the run with these `settings`, among those that the `command` asks for."""
    fixed = {each.key_or_group for each in parsed(command) if not each.is_sweep_override()}
    varied = {key: value for key, value in values_of(settings).items() if key not in (*fixed, "experiment")}
    essential = sorted(each for each in command if not each.lstrip("+").startswith(INCIDENTAL))
    return Group(f"sweep-{name_of(varied, essential)}", varied)


def name_of(keys: Iterable[str], content: object, digits: int = 6) -> str:
    """The last words of a few keys, and a hash of the content."""
    words = [re.sub(r"\W", "_", key.rpartition(".")[2]) for key in sorted(keys)[:3]]
    return "-".join([*words, hashlib.sha256(repr(content).encode()).hexdigest()[:digits]])


def values_of(settings: list[str]) -> dict[str, str]:
    return {each.key_or_group: each.get_value_element_as_str() for each in parsed(settings)}
