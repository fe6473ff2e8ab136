"""A public leaderboard as a table: a column for each task, and a row for each method that the command names."""

from dataclasses import dataclass
from pathlib import Path

from jointcast.config.compose import compose
from jointcast.config.overrides import literal, masked_settings, single_quoted
from jointcast.errors import require, unknown
from jointcast.reports.cells import Cell, Request
from jointcast.reports.definitions import Column, Row, by_key, require_shareable
from jointcast.reports.public.catalog import PublicTask, Tasks, tasks_of
from jointcast.reports.public.files import ID, TIME, files_of, long_file, tasks_folder, where_to_get

# These change no forecast, and are no part of a method's name.
UNNAMED = ("data_dir", "output_dir", "force", "experiment", "tags", "log_model", "plugins", "trainer")
# These leave the question as it is. Inputs may be left out, but not added.
TASK_KEYS = ("task.season", "task.validation_steps", "task.refit_every", "task.holidays", "task.week_label")
INPUT_KEYS = ("task.known", "task.past", "task.static")


@dataclass(frozen=True)
class PublicTable:
    """`methods` has the settings of each by its name, such as `blend model.add=chronos`. `folder` has the data."""

    tasks: Tasks
    methods: dict[str, dict[str, str]]
    folder: Path

    @classmethod
    def of(cls, request: Request, data_dir: str | None) -> "PublicTable":
        require(not request.cases, "The leaderboard has no cases. Choose its tasks with datasets=[a,b].")
        require(not request.trials, "The leaderboard tunes nothing. Leave trials= out.")
        methods, folder = _methods(request.models or ["blend"], request.settings), tasks_folder(data_dir)
        tasks = tasks_of(folder)
        for name in request.datasets or ():
            if name not in tasks:
                raise unknown("task", name, tasks)
        return cls({name: tasks[name] for name in request.datasets or tasks}, methods, folder)

    def files(self, name: str) -> list[Path]:
        return files_of(name, self.tasks[name], self.folder)

    def cells(self, request: Request, copies: Path | None) -> list[Cell]:
        """Every file is checked. One in another layout is rewritten into the folder `copies`, if that is given."""
        seeds, cells = list(dict.fromkeys(request.seeds or [0])), []
        for name, task in self.tasks.items():
            files = self.files(name)
            shared = _task_settings(task, long_file(name, task, files, copies)) if files else {}
            state, note = ("", "") if files else ("no data", where_to_get(name, task, self.folder))
            cells += [
                Cell(Column(name), Row(method, own), shared | own, seeds, state=state, note=note)
                for method, own in self.methods.items()
            ]
        return cells


def _task_settings(task: PublicTask, file: Path) -> dict[str, str]:
    """`task.season` is left to follow from the data: the task's own is for the score alone."""
    roles = {"target": [task.target], "known": task.known, "past": task.past, "static": task.static}
    return {
        "dataset": "file",
        "dataset.path": literal(str(file)),
        "dataset.id_columns": ID,
        "dataset.time_column": TIME,
        "task.horizon": str(task.horizon),
        "task.windows": str(task.windows),
        **{f"task.{role}": f"[{','.join(map(single_quoted, names))}]" for role, names in roles.items()},
    }


def _methods(models: list[str], shared: dict[str, str]) -> dict[str, dict[str, str]]:
    """A mistake in any of them is refused now."""
    methods = {}
    for text in models:
        model, *own = text.split() or [""]
        require(all("=" in each for each in own), f"'{text}' is no model with settings. Write 'MODEL KEY=VALUE'.")
        settings = shared | by_key(own)
        _require_same_question(settings)
        shown = sorted(masked_settings(settings).items())
        named = [f"{key}={value}" for key, value in shown if _root(key) not in UNNAMED]
        settings = {"model": model} | settings
        compose(f"{key}={value}" for key, value in settings.items())
        methods[" ".join([model, *named])] = settings
    return methods


def _require_same_question(settings: dict[str, str]) -> None:
    for key, value in settings.items():
        require_shareable(key)
        require(
            _root(key) not in ("dataset", "task") or key in TASK_KEYS or (key in INPUT_KEYS and value == "[]"),
            f"{key}={value} would change the task, and its published scores would not compare. Leave it out.",
        )


def _root(key: str) -> str:
    return key.lstrip("+").partition(".")[0]
