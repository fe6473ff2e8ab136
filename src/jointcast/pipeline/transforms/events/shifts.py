"""Level shifts: the mean moves at one step, and by far more than it ever does otherwise."""

from typing import NamedTuple

import numpy as np

from jointcast.pipeline.transforms.events.robust import ordinary, regular_part

WIDTHS = (2, 5, 12, 48)  # the steps on each side whose means are compared
MOST = 3  # in one series; more are normal for it
GAP = 2.0  # a shift is at least this many times the next largest move,
FEW_GAP = 10.0  # plus this, over the number of widths that remain to compare with
FEWEST_WIDTHS = 5
WHITE = 3.8  # standard errors: if all other moves are smaller, they are white noise,
SIGNIFICANT = 6.0  # and a move of this many standard errors is a shift without any gap
FEWEST_WHITE = 30  # values, for that rule
SPAN = 60  # the most steps after a shift on which it is measured
CYCLES = 6  # the most spans or cycles before it
FACTOR_ODDS = 10.0  # that a positive series shifts by a factor and not by an amount, before the values are seen
MISFIT = 0.3  # of a shift's size: values that are further from a level are not at it
LEAST = 0.3  # of the series' standard deviation, season and all: a model can bear a smaller shift
BACK = 4.0  # standard errors, by which the values after an episode must be able to tell the two levels apart


class Affine(NamedTuple):
    factor: float = 1.0
    amount: float = 0.0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return values * self.factor + self.amount

    def then(self, other: "Affine") -> "Affine":
        return Affine(self.factor * other.factor, self.amount * other.factor + other.amount)

    @property
    def inverse(self) -> "Affine":
        return Affine(1 / self.factor, -self.amount / self.factor)


class Shift(NamedTuple):
    """From the row `start` on, the values are changed; and if the series came back, up to the row `stop`."""

    start: int
    stop: int | None
    change: Affine


class Suspects(NamedTuple):
    """Each part is `[series, width]`."""

    places: np.ndarray  # the entry near which a series first shifts, or -1
    sizes: np.ndarray  # the move there
    limits: np.ndarray  # the largest ordinary move


def suspects(rest: np.ndarray, noise: np.ndarray, usual: np.ndarray) -> Suspects:
    """Where the means before and after an entry differ far more than anywhere else.

    Args:
        rest: `[series, time]` without the regular part, and with NaNs only at the front.
        usual: The largest moves that are known to be ordinary.
    """
    steps, series, seen = rest.shape[1], np.arange(len(rest)), ~np.isnan(rest)
    count, sums = seen.sum(1, keepdims=True), np.where(seen, rest - rest[:, -1:], 0).cumsum(1)
    found = []
    for width, known in zip(WIDTHS, usual.T, strict=True):
        moves, at, ranked = (
            _moves(sums, count, width),
            np.zeros((len(rest), MOST + 1), int),
            np.zeros((len(rest), MOST + 1)),
        )
        for rank in range(MOST + 1):
            at[:, rank] = moves.argmax(1)
            ranked[:, rank] = moves[series, at[:, rank]]
            moves[series[:, None], (at[:, rank, None] + np.arange(-width, width + 1)).clip(0, steps - 1)] = 0
        left = count / width - 2 * np.arange(1, MOST + 1)
        others, error = np.maximum(ranked[:, 1:], known[:, None]), noise[:, None] * (2 / width) ** 0.5
        least = np.where(left >= FEWEST_WIDTHS, (GAP + FEW_GAP / left.clip(1)) * others, np.inf)
        white = (others < WHITE * error) & (left >= 1) & (count >= FEWEST_WHITE)
        limit = ordinary(ranked, np.where(white, np.minimum(least, SIGNIFICANT * error), least))
        first = series, np.where(ranked > limit[:, None], at, steps).argmin(1)
        found.append((np.where(ranked[first] > limit, at[first], -1), ranked[first], limit))
    return Suspects(*(np.column_stack(part) for part in zip(*found, strict=True)))


def measured(values: np.ndarray, near: int, width: int, period: int, gross: float) -> Shift | None:
    """The shift within `width` of the row `near` that explains most, or None if none explains the values well.

    Args:
        gross: An episode that is further off than this need not keep to a level.
    """
    first, span = max(2, near - width), max(SPAN, 2 * period)
    past, after = values[:first][-CYCLES * max(SPAN, period) :], values[first : near + span]
    cycles = np.count_nonzero(~np.isnan(past)) / period
    if cycles >= 2:
        regular = regular_part(past[None], period, len(after))[0]
    else:
        regular = regular_part(np.r_[past, values[first:]][None], period)[0]
    rest = past - regular[: len(past)]
    rest, rows = rest[~np.isnan(rest)][-max(12, 2 * width) :], first + np.flatnonzero(~np.isnan(after))
    if len(rest) < 2 or len(rows) < 2:
        return None
    expected = regular[len(past) + rows - first] + rest.mean()
    error = values[rows] - expected
    noise = rest.std() * (1 + 2 / max(2, cycles)) + 1e-9 * np.abs(error).max() + 1e-300
    by_factor = bool(np.nanmin(past) >= 0 and np.nanmin(after) >= 0)

    shapes = np.stack([np.ones_like(expected), expected])[: 1 + by_factor]
    reach = max(2, int(np.searchsorted(rows, near + width)))
    start = reach - 1 - int(_explained(error[:reach][::-1], shapes[:, :reach][:, ::-1]).argmax())
    stop = start + 1 + int(_explained(error[start:], shapes[:, start:]).argmax())
    change = _change(expected[start:stop], error[start:stop], noise, by_factor)
    later = slice(stop, stop + max(2, min(stop - start, span // 2)))
    left, lasting = error[later].sum(), (change(expected) - expected)[later].sum()
    plain = abs(lasting) > BACK * noise * max(1, change.factor) * len(error[later]) ** 0.5
    came_back = plain and abs(left) < MISFIT * abs(lasting)
    if not (plain and abs(left - lasting) > MISFIT * abs(lasting)):  # then it neither came back nor shifted again
        stop = len(rows)
        change = _change(expected[start:], error[start:], noise, by_factor)

    size, misfit = abs(error[start:stop].mean()), (values[rows] - change(expected))[start:stop].std()
    fits = misfit < max(MISFIT * size, 1.5 * noise * max(1, change.factor) ** 0.5)
    fits &= size > LEAST * past[~np.isnan(past)][-span:].std()
    if came_back:
        return Shift(int(rows[start]), int(rows[stop]), Affine()) if fits or size > gross else None
    return Shift(int(rows[start]), None, change) if fits and stop - start > 1 else None


def _moves(sums: np.ndarray, count: np.ndarray, width: int) -> np.ndarray:
    """At each entry, the distance from the mean before it to the mean from it on, scaled down where they have few."""
    steps, count = sums.shape[1], count[:1] if (count == count[0]).all() else count  # one row broadcasts
    padded = np.hstack([np.zeros((len(sums), width + 1)), sums, sums[:, -1:].repeat(width, 1)])
    start, middle, stop = (padded[:, shift : shift + steps] for shift in (0, width, 2 * width))
    before, after = (np.arange(steps) - steps + count).clip(1, width), np.arange(steps, 0, -1).clip(1, width)
    move = np.abs((stop - middle) / after - (middle - start) / before)
    return move * np.sqrt(2 / width / (1 / before + 1 / after)) * ((before > 1) & (after > 1))


def _explained(error: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """For each length, how much of the first errors' sum of squares the better of the shapes explains."""
    return ((shapes * error).cumsum(1) ** 2 / (shapes**2).cumsum(1).clip(1e-300)).max(0)


def _change(expected: np.ndarray, error: np.ndarray, noise: float, by_factor: bool) -> Affine:
    """By an amount or by a factor, whichever is likelier. A factor scales the season and the noise too."""
    amount = Affine(1.0, float(error.mean()))
    if not by_factor or expected.mean() <= 0 or (factor := 1 + amount.amount / expected.mean()) < 1e-6:
        return amount

    def deviance(change: Affine) -> float:
        residuals = (expected + error - change(expected)) / (noise * change.factor)
        return float((len(error) - 1) * np.log(change.factor) + 3 * np.log1p(residuals**2 / 5).sum())  # Student's t

    return amount if deviance(amount) + np.log(FACTOR_ODDS) < deviance(Affine(factor)) else Affine(factor)
