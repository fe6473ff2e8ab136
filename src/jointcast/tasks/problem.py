"""The sizes that follow from the data and the task. Models are built from these, so no user types them."""

from dataclasses import dataclass

from jointcast.tasks.calendar import Cycle, feature_count


@dataclass(frozen=True)
class Problem:
    """What a model is told before it sees any value.

    Attributes:
        series: The number of series in a history.
        targets: The columns to forecast.
        known: The columns whose future is shown; never a target.
        horizon: The steps to forecast.
        last_step_only: Whether only the horizon's last step is scored.
        season: The steps in the shortest cycle; 1 for none.
        week: The steps in a week if the season is a day, else 0.
        cycles: The cycles that the calendar features describe.
        train_steps: The rows to train on.
    """

    series: int
    targets: tuple[int, ...]
    known: tuple[int, ...]
    horizon: int
    last_step_only: bool
    season: int
    week: int
    cycles: tuple[Cycle, ...]
    train_steps: int

    @property
    def calendar_features(self) -> int:
        return feature_count(self.cycles)

    @property
    def scored_steps(self) -> slice:
        return slice(self.horizon - 1 if self.last_step_only else 0, self.horizon)
