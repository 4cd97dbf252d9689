"""Steps and slow drifts in one series of measurements, told from its own usual scatter.

The series is fitted by a level and a few steps and ramps, each where it explains most. A term stands only if chance
would hardly ever give it, even to somebody who looks at every measure after every run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array

STEP, DRIFT = "step", "drift"
FEWEST_RUNS = 10
_MOST_TERMS = 4
_CHANCE = 1e-5  # for the whole series, and so far less for each place in it
_ODD = 4.5  # standard deviations
_SHORTEST = {STEP: 2, DRIFT: 5}  # the runs that must show one
Term = tuple[str, int]  # its kind, and the first run that it moves


@dataclass(frozen=True)
class Shift:
    kind: str
    start: int  # the first run that shows it
    size: float  # for a drift, what it has come to
    strength: float  # in standard errors


@dataclass(frozen=True, eq=False)
class Course:
    fitted: Array
    scatter: float  # of one run about `fitted`
    odd: Array  # the runs that are far off by themselves
    shifts: Sequence[Shift]


def course_of(values: Array, least_scatter: float, least_size: float) -> Course:
    """`least_scatter` keeps a series that hardly varies from making much of its last digit."""
    usual = max(1.4826 * float(np.median(np.abs(np.diff(values) - np.median(np.diff(values))))) / 2**0.5, least_scatter)
    # One bad night is no change. A run beyond both of its neighbors is moved to the nearer one.
    around = np.concatenate([values[2:3], values, values[-3:-2]])  # at an end, they are the next two
    calm = np.median([around[:-2], values, around[2:]], axis=0)
    odd = np.abs(values - calm) > _ODD * usual
    values = np.where(odd, calm, values)
    best = sorted(_best_terms(values, usual, least_scatter), key=lambda term: term[1])
    sizes, errors, scatter, _ = _fit(values, best, least_scatter)
    shifts = [each for each in _shifts(best, sizes[1:], errors[1:], len(values)) if abs(each.size) >= least_size]
    return Course(_design(best, len(values)) @ sizes, scatter, odd, shifts)


def _best_terms(values: Array, usual: float, least_scatter: float) -> list[Term]:
    """Of the accounts in which every term stands, the one that leaves the least for its length."""
    count, terms, accounts = len(values), list[Term](), [list[Term]()]
    while len(terms) < min(_MOST_TERMS, count // 6):
        term, explained = _best_term(values, terms)
        if explained < (3 * usual) ** 2:
            break
        # A drift that levels off looks like a step at first, and no one term's move would mend that.
        tries = [[*terms, term]] + [
            [
                *(other for other in terms if other != (kind, at)),
                (DRIFT, max(at - reach, 1)),
                (DRIFT, min(at + reach, count - 2)),
            ]
            for kind, at in terms
            for reach in ((4, max(count // 8, 6)) if kind == STEP else ())
        ]
        settled = [_settled(values, each) for each in tries]
        accounts, terms = accounts + settled, min(settled, key=lambda each: _fit(values, each, 1e-12)[2])

    def cost(terms: list[Term]) -> float:
        sizes, errors, scatter, bar = _fit(values, terms, least_scatter)
        stands = (np.abs(sizes) > bar * errors)[1:].all()
        return count * np.log(scatter) + 2 * np.log(count) * len(terms) if stands else np.inf

    return min(accounts, key=cost)


def _design(terms: Sequence[Term], count: int) -> Array:
    ramps = (np.maximum(np.arange(count) - start + 1.0, 0) for _, start in terms)
    columns = (np.minimum(ramp, 1) if kind == STEP else ramp for (kind, _), ramp in zip(terms, ramps, strict=True))
    return np.column_stack([np.ones(count), *columns])


def _best_term(values: Array, others: Sequence[Term]) -> tuple[Term, float]:
    """With the squares that it explains. Every start is tried at once, by running sums."""
    count = len(values)
    axes = np.linalg.qr(_design(others, count))[0]
    steps = np.cumsum(np.column_stack([values - axes @ (values @ axes), axes])[::-1], axis=0)
    runs, gains = np.arange(1.0, count + 1), {}
    for kind, products, length in ((STEP, steps, runs), (DRIFT, np.cumsum(steps, axis=0), np.cumsum(runs**2))):
        left = length - (products[:, 1:] ** 2).sum(axis=1)
        allowed = (left > 1e-7 * length) & (runs >= _SHORTEST[kind]) & (runs <= count - (2 if kind == STEP else 1))
        gain = np.where(allowed, products[:, 0] ** 2 / np.maximum(left, 1e-30), -1)
        gains[kind, count - 1 - int(np.argmax(gain))] = gain.max()
    return max(gains.items(), key=lambda pair: pair[1])


def _settled(values: Array, terms: list[Term]) -> list[Term]:
    """A term that was placed without the later ones may belong elsewhere."""
    for _ in range(10 * (len(terms) > 1)):
        before = terms
        for _ in before:
            terms = [*terms[1:], _best_term(values, terms[1:])[0]]
        if terms == before:
            break
    return terms


def _fit(values: Array, terms: Sequence[Term], least_scatter: float) -> tuple[Array, Array, float, float]:
    """The sizes with the level first, their standard errors, the scatter, and how many of those errors is no chance."""
    from scipy.special import stdtrit

    inverse = np.linalg.pinv(design := _design(terms, len(values)))
    left, freedom = values - design @ (sizes := inverse @ values), len(values) - 1 - 2 * len(terms)
    scatter = max(float(np.sqrt(left @ left / freedom)), least_scatter)
    # Warm and cold weeks make runs resemble their neighbors, so that they count as fewer. A fit hides some of that.
    hidden = (2 + 3 * len(terms)) / len(values)
    alike = float(np.clip(left[1:] @ left[:-1] / (freedom * scatter**2) + hidden, 0, 0.8))
    errors = scatter * np.linalg.norm(inverse, axis=1) * np.sqrt((1 + alike) / (1 - alike))
    return sizes, errors, scatter, -float(stdtrit(freedom, _CHANCE / len(values) ** 0.5))


def _shifts(terms: Sequence[Term], sizes: Array, errors: Array, count: int) -> list[Shift]:
    """A drift that slows, stops or quickens is still one drift."""
    shifts, slope, drift = list[Shift](), 0.0, None
    ends = iter([*(start for kind, start in terms if kind == DRIFT), count][1:])
    for (kind, start), size, error in zip(terms, sizes.tolist(), errors.tolist(), strict=True):
        if kind == STEP:
            shifts.append(Shift(STEP, start, size, abs(size) / error))
            continue
        slope, runs = slope + size, next(ends) - start
        is_soon_over = runs < _SHORTEST[DRIFT] and start + runs < count
        if is_soon_over and abs(slope) > abs(slope - size):
            drift = len(shifts)
            shifts.append(Shift(STEP, start, slope * runs, abs(size) / error))
        elif drift is not None and abs(slope) < 4 * error:
            drift = None
        elif drift is not None and slope * (own := shifts[drift]).size > 0 and own.kind == DRIFT:
            shifts[drift] = Shift(DRIFT, own.start, own.size + slope * runs, own.strength)
        else:
            drift = len(shifts)
            shifts.append(Shift(DRIFT, start, slope * runs, abs(size) / error))
    return shifts
