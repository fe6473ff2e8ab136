"""A table as its YAML file defines it: which runs fill it, and which figures were published."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import yaml
from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter, ValidationError

from jointcast._internal.settings import Count, Positive
from jointcast.config.compose import CONF, choices
from jointcast.errors import UserError, require, unknown

NO_FIGURE = "~"
_NUMBER = r"-?\d*\.?\d+(e[-+]?\d+)?"


def by_key(settings: object) -> dict[str, str]:
    """`[KEY=VALUE, ...]` as a map, in which a later setting replaces an earlier one."""
    if not isinstance(settings, list) or not all(isinstance(each, str) and "=" in each for each in settings):
        raise ValueError("it should be a list of settings, such as [model=manf]")
    return dict(setting.split("=", 1) for setting in settings)


def require_shareable(key: str) -> None:
    """Refuse a setting that cannot be given to all runs of a table."""
    require(key not in ("dataset", "model", "seed"), f"A table has several of these. Write {key}s=[a,b].")
    require(key != "run_dir", "The runs of a table cannot share a run_dir. Use output_dir.")


def _as_map(names: object) -> object:
    """A list of names as a map from each to no settings."""
    return {str(name): [] for name in names} if isinstance(names, list) else names


Overrides = Annotated[dict[str, str], BeforeValidator(by_key)]
PublishedFigure = Annotated[str, Field(pattern=rf"^({NO_FIGURE}|{_NUMBER}( ± {_NUMBER})?)$")]


class Column(NamedTuple):
    """A dataset, under one of the table's cases if it has any."""

    dataset: str
    case: str = ""

    def __str__(self) -> str:
        return f"{self.dataset} {self.case}".strip()


class Row(NamedTuple):
    """A method, perhaps with one setting varied. One that names no model has only published figures.

    A `tuned` row is an extra one, which repeats its method with the tuned recipe.
    """

    method: str
    settings: dict[str, str]
    varied: str = ""
    tuned: bool = False

    @property
    def label(self) -> str:
        return f"{self.published_label} (tuned)" if self.tuned else self.published_label

    @property
    def published_label(self) -> str:
        return f"{self.method}, {self.varied}={self.settings[self.varied]}" if self.varied else self.method

    @property
    def model(self) -> str:
        return self.settings.get("model", "")

    def as_tuned(self) -> "Row":
        return self._replace(settings=self.settings | {"recipe": "tuned"}, tuned=True)


class TableDefinition(BaseModel, extra="forbid", frozen=True):
    """Each key is described in docs/reproducing.md. Published figures stay text, with the digits as printed."""

    name: str
    title: str
    metrics: Annotated[list[str], Field(min_length=1)]
    source: str = ""
    seeds: Count = 1
    step_seconds: Positive = 0.1
    settings: Overrides = {}
    datasets: Annotated[dict[str, Overrides], BeforeValidator(_as_map)] = {}
    cases: dict[str, Overrides] = {}
    rows: dict[str, Overrides] = {}
    vary: dict[str, Annotated[list[str], Field(min_length=1)]] = {}
    tuned: list[str] = []
    versus: str = ""
    figure: Literal["", "predictions", "wavelets"] = ""
    computed: Literal["", "bessel_bounds"] = ""
    differs: str = ""
    notes: list[str] = []
    published: dict[str, dict[str, list[PublishedFigure]]] = {}

    @property
    def heading(self) -> str:
        return f"{self.name}: {self.title}"

    def varied(self, rows: dict[str, dict[str, str]]) -> list[Row]:
        """The methods as they are, or each once for every value that the table varies."""
        changes = [(key, value) for key, values in self.vary.items() for value in values]
        if not changes:
            return [Row(method, settings) for method, settings in rows.items()]
        return [Row(method, own | {key: value}, key) for method, own in rows.items() for key, value in changes]

    def figures(self, column: object, label: str) -> dict[str, str]:
        """What was published for a row, by metric."""
        figures = self.published.get(str(column), {}).get(label, [])
        return {metric: figure for metric, figure in zip(self.metrics, figures, strict=False) if figure != NO_FIGURE}


def load_table(name: str) -> TableDefinition:
    """One of `conf/table/` by its name, or the user's own by its path."""
    own = name.endswith((".yaml", ".yml"))
    if not own and name not in choices("table"):
        raise unknown("table", name, [*choices("table"), "leaderboard"])
    path = Path(name).expanduser() if own else CONF / "table" / f"{name}.yaml"
    require(path.is_file(), f"There is no file {path}. Give table= the path of a YAML file, or a table's name.")
    try:
        content = yaml.load(path.read_text(encoding="utf-8"), yaml.BaseLoader)  # every value as text
        table = TableDefinition.model_validate({**TypeAdapter(dict).validate_python(content), "name": path.stem})
        _check(table)
    except ValidationError as error:
        raise UserError(f"{path} is not a table: {first_problem(error)}. See docs/reproducing.md.") from None
    except (ValueError, yaml.YAMLError) as error:
        raise UserError(f"{path} is not a table: {' '.join(str(error).split())}") from None
    return table


def first_problem(error: ValidationError) -> str:
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc'])) or 'its content'}: {first['msg']}"


def _check(table: TableDefinition) -> None:
    if table.computed:
        return
    models = [settings["model"] for settings in table.rows.values() if "model" in settings]
    require(table.datasets and models, "it needs datasets, and a row that names a model.")
    require(table.source or not table.published, "published figures need a source.")
    require(not table.versus or table.versus in models, f"versus names {table.versus}, which is no row's model.")
    for method in table.tuned:
        require("model" in table.rows.get(method, {}), f"tuned names {method}, which is no row with a model.")
    require(not table.vary or not (table.tuned or table.figure), "tuned and figure cannot go with vary.")
    tested = "p_value" in table.metrics and len(table.metrics) > 1
    require(
        tested == bool(table.versus) == ("p_value" in table.metrics) and not (tested and table.vary),
        "a test needs versus, the metric p_value and a score to test, and cannot go with vary.",
    )
    columns = [str(Column(dataset, case)) for dataset in table.datasets for case in table.cases or [""]]
    labels = [row.label for row in table.varied(table.rows)]
    for column, rows in table.published.items():
        if column not in columns:
            raise unknown("published column", column, columns)
        for label, figures in rows.items():
            if label not in labels:
                raise unknown("published row", label, labels)
            require(len(figures) <= len(table.metrics), f"{label} has more figures on {column} than there are metrics.")
