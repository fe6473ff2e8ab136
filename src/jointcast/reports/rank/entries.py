"""A board's rows. Each holds the runs that differ only by seed, and has the same name on every board."""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from jointcast.reports.metrics import loss_of, mean_and_spread
from jointcast.reports.migrations import with_total_losses
from jointcast.reports.rank.variants import UNSET, Settings, Variants, grouped, inputs_of, model_of, same_forecasts
from jointcast.reports.results import Result
from jointcast.store.folder import EXTERNAL
from jointcast.tracking.labels import SEARCH, groups_of

# The column of the breakdowns that stands for a score, where the two differ
LOSS = {"crps": "quantile_loss", "crps_sum": "quantile_loss_sum", "rmse": "mse", "rrse": "mse"}


@dataclass(frozen=True, eq=False)
class BoardEntry:
    """One row of a board.

    Attributes:
        runs: By seed.
        settings, schedule: As `Variants` gives them.
        search: How it was chosen, if it stands for a search.
        replaced: The number of earlier runs with its settings that it leaves out, as they had other code or fits.
    """

    runs: dict[int, Result]
    settings: Settings
    schedule: str
    name: str = ""
    search: str = ""
    replaced: int = 0

    @classmethod
    def of(cls, runs: list[Result], variants: Variants) -> "BoardEntry":
        """Of runs that differ only by seed, oldest first. Seeds of other code than the newest run's are left out."""
        newest = runs[-1].record.get("revision")
        current = (run for run in runs if newest is None or run.record.get("revision") in (None, newest))
        latest = {each[-1].config["seed"]: _joined(each) for each in grouped(current, lambda run: run.config["seed"])}
        left_out = {
            (seed, run.record.get("fit_id"))
            for run in runs
            if (kept := latest.get(seed := run.config["seed"])) is None
            or (run.record.get("fit_id") != kept.record.get("fit_id") and not same_forecasts(run, kept))
        }
        return cls(latest, variants.settings(runs[-1]), variants.schedule(runs[-1]), replaced=len(left_out))

    @property
    def config(self) -> dict[str, Any]:
        return next(iter(self.runs.values())).config

    @property
    def model(self) -> str:
        return model_of(next(iter(self.runs.values())))

    @property
    def inputs(self) -> dict[str, str]:
        return inputs_of(self.config)

    def is_called(self, name: str | None) -> bool:
        return name in (self.name, self.model)

    def values(self, metric: str) -> list[float]:
        return [run.metrics.get(metric, math.nan) for run in self.runs.values()]

    def mean(self, metric: str) -> float:
        return mean_and_spread(self.values(metric))[0]

    @property
    def cpu_seconds(self) -> float:
        return mean_and_spread(run.record.get("cpu_seconds", math.nan) for run in self.runs.values())[0]

    def seed_losses(self, metric: str) -> dict[int, float]:
        return {seed: loss_of(metric, value) for seed, value in zip(self.runs, self.values(metric), strict=True)}

    def loss(self, metric: str) -> float:
        return mean_and_spread(self.seed_losses(metric).values())[0]

    def losses(self, breakdown: Literal["per_window", "per_step"], metric: str) -> pd.Series:
        """The loss of each window or step, averaged over the seeds that have it. NaN if none has."""
        tables, column = [getattr(run, breakdown) for run in self.runs.values()], LOSS.get(metric, metric)
        if column == "quantile_loss_sum":
            tables = [with_total_losses(run)[breakdown] for run in self.runs.values()]
        losses = [loss_of(metric, table[column].astype(float)) for table in tables if column in table]
        return pd.concat(losses, axis=1).mean(axis=1, skipna=False) if losses else pd.Series(np.nan, tables[0].index)


def entries_of(questions: list[list[Result]]) -> list[list[BoardEntry]]:
    """For each question's runs, their entries. Of two runs with the same settings and seed, the later counts."""
    variants = Variants(questions)
    rows = ([BoardEntry.of(runs, variants) for runs in grouped(each, variants.identity)] for each in questions)
    return _with_names(list(map(_with_searches, rows)))


def _joined(runs: list[Result]) -> Result:
    """The last run, with the further scores of earlier ones that made the same forecasts, as those of `task.groups`."""
    *earlier, last = runs
    for run in (each for each in earlier if each.metrics.keys() - last.metrics.keys() and same_forecasts(each, last)):
        tables = {name: getattr(last, name).combine_first(getattr(run, name)) for name in ("per_window", "per_step")}
        last = replace(last, metrics=run.metrics | last.metrics, **tables)
    return last


def _with_searches(entries: list[BoardEntry]) -> list[BoardEntry]:
    """A search enters once, as the trial that validated best. A run also made outside it keeps its own row."""
    trials: dict[str, dict[BoardEntry, list[float]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        for run in entry.runs.values():
            for search in (name for name in groups_of(run.tags) if name.startswith(SEARCH)):
                trials[search][entry].append(run.metrics.get("val_crps", math.nan))
    winners: dict[BoardEntry, str] = {}
    for search, tried in trials.items():
        scores = {entry: np.nan_to_num(mean_and_spread(own)[0], nan=np.inf) for entry, own in tried.items()}
        best = min(scores, key=scores.__getitem__)
        varied = next((run.tags["varied"] for run in best.runs.values() if "varied" in run.tags), "")
        how = "the best by val_crps" if np.isfinite(scores[best]) else "the first, for want of a val_crps,"
        noted = (each for entry in tried for run in entry.runs.values() for each in run.record.get("searches", []))
        count = max([len(tried), *(each["trials"] for each in noted if each["search"] == search)])
        description = f"{how} of the {count} settings that {search} tried"
        winners.setdefault(best, f"{description}: {varied}" if varied else description)

    def has_own_row(entry: BoardEntry) -> bool:
        runs = entry.runs.values()
        if entry in winners:  # seeds that the user added to a winning trial join the search's row
            return not any("trial" in run.tags for run in runs)
        return any("trial" not in run.tags or not all(name in trials for name in groups_of(run.tags)) for run in runs)

    return [*filter(has_own_row, entries), *(replace(entry, search=how) for entry, how in winners.items())]


def _with_names(boards: list[list[BoardEntry]]) -> list[list[BoardEntry]]:
    """Name each entry by its model's label, and by the settings in which that model's entries differ on any board."""
    everyone = [entry for entries in boards for entry in entries]
    trained = {entry.config["model"]["label"] for entry in everyone if entry.config["train"]["steps"]}

    def label(entry: BoardEntry) -> str:
        own = entry.config["model"]["label"]
        untrained = own in trained and not entry.config["train"]["steps"] and entry.config["model"]["name"] != EXTERNAL
        return f"{own}{' untrained' * untrained}{' (search)' * bool(entry.search)}"

    def family(entry: BoardEntry) -> tuple[str, str]:
        return label(entry), entry.schedule

    named_keys: dict[Hashable, set[str]] = defaultdict(set)
    for peers in (peers for entries in boards for peers in grouped(entries, family)):
        for entry in peers:  # a search may have another winner on each board, so it shares no keys
            named_keys[entry if entry.search else family(entry)] |= _distinguishing_keys(entry, peers)
    families = {family(peers[0]): peers for peers in grouped(everyone, family)}

    def name(entry: BoardEntry) -> str:
        several_schedules = sum(each == label(entry) for each, _ in families) > 1
        schedule = [f"({entry.schedule})"] if several_schedules and entry.schedule else []
        keys = [key for key in entry.settings if key in named_keys[entry if entry.search else family(entry)]]
        words = (word for key in keys for word in _name_words(key, entry, families[family(entry)]))
        return " ".join([label(entry), *schedule, *words])

    return [[replace(entry, name=name(entry)) for entry in entries] for entries in boards]


def _distinguishing_keys(entry: BoardEntry, peers: list[BoardEntry]) -> set[str]:
    """The settings that it takes to tell the entry from each of its peers."""
    own, keys = entry.settings, set()
    for peer in (each.settings for each in peers if each is not entry):
        differing = {key for key in own if peer.get(key, own[key]) != own[key]}
        for minor in ("task.groups", "data"):  # named only if nothing else differs
            differing = differing - {minor} or differing
        keys |= differing or {key for key in own if key not in peer and own[key] != UNSET}  # or else what only it has
    return keys


def _name_words(key: str, entry: BoardEntry, peers: list[BoardEntry]) -> list[str]:
    """How a name spells this setting. Of a blend's members it lists only those that some peer lacks."""
    if key == "inputs":
        return ["with inputs"] if entry.settings[key] != UNSET else []
    if key in ("task.groups", "task.refit_every", "init", "trainer.overfit") and entry.settings[key] == UNSET:
        return []
    if key != "model.members":
        return [f"{key}={entry.settings[key]}"]
    mine, *others = (each.settings.get(key, "").strip("[]").split(",") for each in (entry, *peers))
    return [f"+{member}" for member in mine if any(member not in each for each in others)]
