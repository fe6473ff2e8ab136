"""The group that a sweep's runs form in MLflow. The same command makes the same group, so a resumed sweep has one."""

import hashlib
import re

from jointcast.config.overrides import parsed
from jointcast.tracking.labels import SEARCH, Group

INCIDENTAL = (
    *("hydra/launcher", "hydra.launcher.", "hydra.sweeper.n_"),
    *("output_dir=", "force=", "experiment=", "tags", "log_model="),
)


def group_of(command: list[str], settings: list[str], search: bool) -> Group:
    """For the run with these `settings`, among those that the `command` asks for."""
    fixed = {each.key_or_group for each in parsed(command) if not each.is_sweep_override()}
    varied = {each.key_or_group: each.get_value_element_as_str() for each in parsed(settings)}
    varied = {key: value for key, value in varied.items() if key not in (*fixed, "experiment")}
    essential = sorted(each for each in command if not each.lstrip("+").startswith(INCIDENTAL))
    words = [re.sub(r"\W", "_", key.rpartition(".")[2]) for key in sorted(varied)[:3]]
    digest = hashlib.sha256(repr(essential).encode()).hexdigest()[:6]
    return Group((SEARCH if search else "sweep-") + "-".join([*words, digest]), varied)
