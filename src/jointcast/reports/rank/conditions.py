"""Whether the rows of a board were compared on equal terms: with the same aids, training steps and seeds."""

from collections.abc import Callable

from jointcast._internal.wording import listed
from jointcast.config.aids import named_aids
from jointcast.config.compose import Config
from jointcast.reports.rank.entries import BoardEntry
from jointcast.reports.rank.variants import grouped


def aids_of(config: Config) -> str:
    """The aids that a run's stored settings turn on, such as `scaling=auto lags`, or `none`."""
    return " ".join(named_aids(config["model"]).values()) or "none"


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
