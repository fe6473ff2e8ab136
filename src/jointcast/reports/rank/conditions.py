"""Whether the rows of a board were compared on equal terms: with the same aids, training steps and seeds."""

from collections.abc import Callable
from dataclasses import fields

from jointcast._internal.wording import listed
from jointcast.config.compose import Config
from jointcast.nn.aids.aided import Aids
from jointcast.reports.rank.entries import BoardEntry
from jointcast.reports.rank.variants import grouped

AIDS = (*(field.name for field in fields(Aids)), "regression", "events", "clip", "calibrate")


def aids_of(config: Config) -> str:
    """The aids that a run's stored settings turn on, such as `scaling=auto lags`, or `none`."""
    values = {key: config["model"].get(key) for key in AIDS}
    words = (key if value is True else f"{key}={value}" for key, value in values.items() if value and value != "none")
    return " ".join(words) or "none"


def differences(entries: list[BoardEntry]) -> dict[str, str]:
    """For each of aids, steps and seeds in which the entries differ, who has what. The first two are networks'."""
    networks = [entry for entry in entries if entry.config["train"]["steps"]]
    conditions: dict[str, tuple[list[BoardEntry], Callable[[BoardEntry], str]]] = {
        "aids": (networks, lambda entry: aids_of(entry.config)),
        "steps": (networks, lambda entry: f"{entry.config['train']['steps']:,}"),
        "seeds": (entries, lambda entry: f"[{','.join(map(str, sorted(entry.runs)))}]"),
    }
    return {
        kind: "; ".join(f"{value(alike[0])} for {listed((each.name for each in alike), 20)}" for alike in groups)
        for kind, (compared, value) in conditions.items()
        if len(groups := grouped(compared, value)) > 1
    }
