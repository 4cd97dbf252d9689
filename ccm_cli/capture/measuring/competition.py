"""The one place where the explanations of a bad chart shot compete, by how much of it each explains.

An explanation's evidence is how much likelier the shot becomes with it, which charges it for its freedom. Every account
may use some glare, a wrong black level and a slope of the light, since few shots are free of them. So a rarer fault
wins only by what those cannot explain, and they are then measured on what it leaves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.expectation import Expectation
from ccm_cli.capture.measuring.explanations import FLOOR, Explanation, Family, Kind, Seen, rivals, usual_patterns

_NOISES = np.geomspace(0.004, 0.25, 13)  # of a patch, relative to its value. The likeliest is taken
LEAST_EVIDENCE = 6.0  # as the logarithm of the odds
_MOST_FAULTS, _MOST_PATCHES = 5, 160
# A patch's brightness is less sure than its color, and the tilt within it is surer than either.
_LESS_GRAY, _TILT_WEIGHT = np.eye(4) - np.pad(np.full((3, 3), 0.4 / 3), (0, 1)), 2.0
_BANDS = {Kind.SHADOW, Kind.FLICKER}  # what one of these leaves would pass for the other
# The least size that is worth a word, and the least share of the squared error that must be explained. A real chart's
# own flaws are no noise, so they give evidence for much, but they explain little. Chosen on simulated and real shots.
_BARS = {
    Kind.SLOPE: (0.2, 0.0),
    Kind.SHADOW: (0.12, 0.6),
    Kind.MIXED_LIGHT: (0.05, 0.5),
    Kind.FLICKER: (0.04, 0.75),
    Kind.KNEE: (0.04, 0.3),
    Kind.POWER: (0.04, 0.5),
    Kind.FADING: (0.13, 0.0),
}


class _Account:
    """The residual, and the patterns that have been granted to explain it. Both are whitened and flat."""

    def __init__(self, residual: Array, granted: Array, noises: Array) -> None:
        self.residual, self.granted, self.noises = residual, granted, noises
        self.axes, lengths, _ = np.linalg.svd(granted, full_matrices=False)
        self.taken = lengths**2 / (lengths**2 + noises[:, None] ** 2)  # (noises, k)
        self.along = residual @ self.axes
        self.misfit = (residual @ residual - self.taken @ self.along**2) / noises**2
        self.cost = 2 * len(residual) * np.log(noises) + np.log1p(lengths**2 / noises[:, None] ** 2).sum(axis=1)

    def best_form(self, patterns: Array, family: Family) -> tuple[float, int]:
        """Of (forms, rows, amounts), with the evidence for the whole family."""
        shared, variance = patterns.swapaxes(1, 2) @ self.axes, self.noises[:, None, None] ** 2
        taken = shared * self.taken[:, None, None]
        gram = (patterns.swapaxes(1, 2) @ patterns - taken @ shared.swapaxes(1, 2)) / variance[..., None]
        gram += np.eye(patterns.shape[2])
        pull = (self.residual @ patterns - taken @ self.along) / variance
        amounts = np.linalg.solve(gram, pull[..., None])[..., 0]
        explained = (amounts * pull).sum(axis=2) * ((amounts[..., 0] > 0) | (not family.signed))
        before = self.misfit + self.cost
        after = (before[:, None] - explained + np.linalg.slogdet(gram)[1]).min(axis=0) - 2 * family.odds
        return float(before.min() - after.min()) / 2 - np.log(len(patterns)), int(after.argmin())

    @property
    def noise(self) -> float:
        return float(self.noises[np.argmin(self.misfit + self.cost)])

    @property
    def amounts(self) -> Array:
        normal = self.granted.T @ self.granted + self.noise**2 * np.eye(self.granted.shape[1])
        return np.linalg.solve(normal, self.granted.T @ self.residual)

    @property
    def left(self) -> float:
        return float(np.square(self.residual - self.granted @ self.amounts).sum())


@dataclass(frozen=True, eq=False)
class Contest:
    """All whitened and flat."""

    residual: Array
    usual: Array  # (rows, amounts) that every account may use
    families: Mapping[Family, Array]  # each one's (forms, rows, amounts)
    noises: Array

    def account_with(self, chosen: Sequence[tuple[Family, int]]) -> _Account:
        granted = np.hstack([*(self.families[family][form] for family, form in chosen), self.usual])
        return _Account(self.residual, granted, self.noises)

    def winners(self) -> list[tuple[Family, int]]:
        """Each with its best form, in the order in which they won."""
        winners: list[tuple[Family, int]] = []
        for _ in range(_MOST_FAULTS):
            account, won = self.account_with(winners), {family.kind for family, _ in winners} - {Kind.ODD_PATCH}
            won |= _BANDS if won & _BANDS else set()
            bids = {each: account.best_form(own, each) for each, own in self.families.items() if each.kind not in won}
            if not bids or bids[best := max(bids, key=lambda family: bids[family][0])][0] < LEAST_EVIDENCE:
                break
            winners.append((best, bids[best][1]))
        return winners

    def without(self, winners: Sequence[tuple[Family, int]], index: int) -> tuple[_Account, float]:
        """The account of the other winners, and this one's evidence beside it. A later one may make it needless."""
        account, family = self.account_with([*winners[:index], *winners[index + 1 :]]), winners[index][0]
        return account, account.best_form(self.families[family], family)[0]


def explain(seen: Seen, expected: Expectation) -> tuple[list[Explanation], float]:
    """The faults that the shot clearly shows, the one that explains most first, and the relative error that is left."""
    colors = np.maximum(expected.colors, 1e-3)
    tilts = np.zeros(len(colors)) if seen.tilts is None else seen.tilts
    weight = 1 / (np.maximum(seen.balanced, 0) + FLOOR)
    weight = np.column_stack(
        [weight, np.full(len(colors), seen.tilts is not None) * _TILT_WEIGHT / (1 + weight.min(axis=1) / 10)]
    )
    whitening = _LESS_GRAY * weight[:, None]
    rows = np.arange(0, len(colors), -(-len(colors) // _MOST_PATCHES))

    def flat(patterns: Array) -> Array:
        return (whitening @ patterns)[..., rows, :, :].reshape(*patterns.shape[:-3], 4 * len(rows), -1)

    residual = flat(np.column_stack([seen.balanced - colors, tilts])[..., None])[:, 0]
    usual = flat(usual_patterns(seen, expected, colors))
    families = {each: flat(each.patterns) for each in rivals(seen, expected, colors)}
    if seen.tilts is None:
        is_color = np.arange(len(residual)) % 4 < 3
        residual, usual = residual[is_color], usual[is_color]
        families = {family: each[:, is_color] for family, each in families.items()}

    contest = Contest(residual, usual, families, _NOISES)
    winners = contest.winners()
    whole, found = contest.account_with(winners), []
    amounts = np.split(whole.amounts, np.cumsum([family.patterns.shape[3] for family, _ in winners]))
    for index, (family, form) in enumerate(winners):
        without, evidence = contest.without(winners, index)
        share = 1 - whole.left / without.left
        change = family.patterns[form, :, :3] @ amounts[index]
        size, (least_size, least_share) = family.size(amounts[index], change), _BARS.get(family.kind, (np.inf, 1))
        if evidence >= LEAST_EVIDENCE and abs(size) >= least_size and share >= least_share:
            found.append(Explanation(family.kind, size, change * seen.white, evidence))
    return sorted(found, key=lambda each: -each.evidence), whole.noise
