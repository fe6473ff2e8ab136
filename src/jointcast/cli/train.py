"""`jointcast train`: one run, or with -m a sweep."""

import textwrap

from jointcast.config.compose import GROUPS, choices, compose
from jointcast.errors import require

SWEEP_FLAGS = ("-m", "--multirun")


def main(arguments: list[str]) -> int:
    overrides = [argument for argument in arguments if argument not in SWEEP_FLAGS]
    if len(overrides) < len(arguments):
        return _sweep(overrides)
    launching = [each for each in overrides if each.startswith(("hydra/launcher", "hydra/sweeper"))]
    require(not launching, f"{' '.join(launching)} is for sweeps. Add -m.")
    config = compose(overrides)
    from jointcast.runner import run  # only now, so that a mistyped key does not wait for torch
    from jointcast.runs.summary import summary

    print(summary(run(config)))
    return 0


def _sweep(overrides: list[str]) -> int:
    from jointcast.sweeps.launch import sweep
    from jointcast.sweeps.outcome import table

    outcomes = sweep(overrides)
    print(table(outcomes))
    validated = [outcome for outcome in outcomes if "val_crps" in outcome.metrics]
    if validated and any(each.startswith("hydra/sweeper=") for each in overrides):
        best = min(validated, key=lambda outcome: outcome.metrics["val_crps"])
        print(f"\nBest by val_crps: {' '.join(best.settings)}")
    return int(any(outcome.status == "failed" for outcome in outcomes))


def details() -> str:
    menu = [f"{group}={' | '.join(choices(group))}" for group in GROUPS]
    menu += [
        "recipe=tuned | paper",
        "budget=quick | smoke | full",
        "coupling=none | ranks",
        "seed=0  samples=100  output_dir=outputs",
    ]
    menu += ["dataset.path=FILE  task.horizon=N  task.windows=N  model.context=N  train.steps=N  train.lr=X"]
    lines = (textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="      ") for line in menu)
    return "\n" + "\n".join(lines) + "\n\nEvery key is described in docs/configuration.md.\n"
