"""The methods that a command names. A method is a model and its settings, such as `blend model.add=chronos`."""

from jointcast.config.compose import compose
from jointcast.config.overrides import shown_setting
from jointcast.errors import require
from jointcast.reports.definitions import by_key, require_shareable

# These change no forecast, and are no part of a method's name.
UNNAMED = ("data_dir", "output_dir", "force", "experiment", "tags", "log_model", "plugins", "trainer")
# These leave the question as it is. Inputs may be left out, but not added.
TASK_KEYS = ("task.season", "task.validation_steps", "task.refit_every", "task.holidays", "task.week_label")
INPUT_KEYS = ("task.known", "task.past", "task.static")


def methods_of(models: list[str], shared: dict[str, str]) -> dict[str, dict[str, str]]:
    """The settings of each method, by its name. A mistake in any is refused now."""
    methods = {}
    for text in models:
        model, *own = text.split() or [""]
        require(all("=" in each for each in own), f"'{text}' is no model with settings. Write 'MODEL KEY=VALUE'.")
        settings = shared | by_key(own)
        _require_same_question(settings)
        named = [shown_setting(key, value) for key, value in sorted(settings.items()) if _root(key) not in UNNAMED]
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
