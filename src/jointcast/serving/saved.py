"""A finished run, opened to forecast from: its settings, its model, its data and its secrets."""

import logging
import os
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jointcast._internal.layout import CHECKPOINT, FITS
from jointcast._internal.registry import is_registered, plugin_models
from jointcast._internal.secrets import MissingSecretError, is_withheld, leaves, variables_in
from jointcast._internal.wording import listed
from jointcast.config.members import names_in
from jointcast.config.overrides import parsed
from jointcast.errors import UserError, require
from jointcast.serving.reading import Source
from jointcast.store.checkpoint import Fit, load_fit
from jointcast.store.folder import EXTERNAL, RunFolder
from jointcast.store.migrations import schema_of

log = logging.getLogger(__name__)


class SavedRun:
    """A finished run, opened for forecasting. Nothing in its folder is executed.

    Attributes:
        source: The data that it was trained on, or None if that was a DataFrame which is no longer available.
        secrets: By dotted key, the settings that were not stored and have been given again.
        output_dir: Where its refits are kept, if anywhere.
        trusted: Whether its settings are the caller's own, so that the code which they name may run.
    """

    def __init__(self, path: Path, output_dir: Path | None = None) -> None:
        folder = RunFolder(path)
        folder.require_finished()
        self.path, self.record, self.config = path, folder.record(), folder.config()
        self.output_dir = path.parents[1] if path.parent.name == "runs" else output_dir
        self.secrets: dict[str, Any] = {}
        self.trusted = False
        dataset, file = self.config["dataset"], folder.data_file()
        self.source: Source | None = Source(dataset) if dataset["name"] != "file" else None
        if file:
            self.source = Source(dataset | {"path": str(file)}, stamp=self.record["data"].get("file"))

    @classmethod
    def just_trained(cls, path: Path, config: dict[str, Any], frame: pd.DataFrame | None) -> "SavedRun":
        """Open a run that the caller has just trained from `config`, and from `frame` if the data was a DataFrame."""
        run = cls(path)
        run.output_dir = Path(config["output_dir"]).expanduser().resolve()
        run.secrets, run.trusted = leaves(config), True
        if frame is not None:
            run.source = Source(config["dataset"], frame)
        return run

    @property
    def folder(self) -> RunFolder:
        """The folder that holds this run now. Training into its folder again moves it to a numbered sibling."""
        for folder in RunFolder(self.path).with_earlier():
            if folder.finished and folder.record().get("attempt") == self.record.get("attempt"):
                return folder
        raise UserError(f"{self.path} no longer holds this run. Open what is there now with jointcast.load.")

    @property
    def refit_cache(self) -> Path | None:
        name = re.sub(r"\W", "", self.record["run_id"])
        return self.output_dir / FITS / "refits" / name if self.output_dir else None

    @cached_property
    def fit(self) -> Fit:
        require(self.config["model"]["name"] != EXTERNAL, "This run is another tool's forecasts, and has no model.")
        names = names_in(self.config["model"])
        if missing := [name for name in names if not is_registered(name)]:
            files = ",".join(map(str, self.config.get("plugins") or ["FILE_OR_MODULE"]))
            raise UserError(
                f"The model '{missing[0]}' is not one of jointcast's, and a run folder loads no code by itself. "
                f'If you trust that code, add "plugins=[{files}]", or from Python pass plugins=[...] to jointcast.load.'
            )
        then, now = self.record.get("environment", {}), variables_in(self.config["model"])
        if changed := [name for name in then if name in os.environ and then[name] != now.get(name)]:
            log.warning("The model was trained with another value of %s, so its forecasts may differ.", listed(changed))
        try:
            return load_fit(self.folder.path / CHECKPOINT, self.secrets).read_by(schema_of(self.record))
        except MissingSecretError:
            raise
        except UserError as error:
            if own := [name for name in names if name in plugin_models()]:
                raise UserError(
                    f"{error} Or '{own[0]}' was edited since: pass the code that it was trained with."
                ) from error
            raise

    def take(self, overrides: Sequence[str], *groups: str) -> list[list[str]]:
        """Store the overrides that supply secrets, and return the others by group. Refuse any outside the `groups`."""
        require(not isinstance(overrides, str), f"overrides is a list of settings, such as ['{overrides}'].")
        taken: dict[str, list[str]] = {group: [] for group in groups}
        for word in overrides:
            key = word.partition("=")[0].lstrip("+")
            group, _, name = key.partition(".")
            if name and self._is_secret(key):
                self.secrets |= leaves(parsed([word])[0].value(), key)
                continue
            require(
                name and group in taken,
                f"{key} is not among the overrides that a finished run takes: {'.*, '.join(groups)}.* and its secrets. "
                "Pass it as an argument if there is one of that name, or else train another run with it.",
            )
            taken[group].append(word)
        return list(taken.values())

    def _is_secret(self, key: str) -> bool:
        """Whether this setting, or one inside it, was not stored."""
        stored = leaves(self.config["model"], "model")
        if self.config["dataset"]["name"] != "file":  # a file has no secrets, and *** may mark its missing values
            stored |= leaves(self.config["dataset"], "dataset")
        return any(is_withheld(value) and f"{each}.".startswith(f"{key}.") for each, value in stored.items())
