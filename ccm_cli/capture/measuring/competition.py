"""The one place where the explanations of a bad chart shot compete, by how much of it each explains.

An explanation's evidence is how much likelier the shot becomes with it, which charges it for its freedom. Every account
may use some glare, a wrong black level and a slope of the light, since few shots are free of them. So a rarer fault
wins only by what those cannot explain, and they are then measured on what it leaves.
"""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.expectation import Expectation
from ccm_cli.capture.measuring.explanations import FLOOR, Explanation, Family, Kind, Seen, rivals, usual_patterns

_NOISES = np.geomspace(0.004, 0.25, 13)  # of a patch, relative to its value. The likeliest is taken
_LEAST_EVIDENCE = 6.0  # as the logarithm of the odds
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

    def __init__(self, residual: Array, granted: Array) -> None:
        self.residual, self.granted = residual, granted
        self.axes, lengths, _ = np.linalg.svd(granted, full_matrices=False)
        self.taken = lengths**2 / (lengths**2 + _NOISES[:, None] ** 2)  # (noises, k)
        self.along = residual @ self.axes
        self.misfit = (residual @ residual - self.taken @ self.along**2) / _NOISES**2
        self.cost = 2 * len(residual) * np.log(_NOISES) + np.log1p(lengths**2 / _NOISES[:, None] ** 2).sum(axis=1)

    def best_form(self, patterns: Array, family: Family) -> tuple[float, int]:
        """Of (forms, rows, amounts), with the evidence for the whole family."""
        shared, variance = patterns.swapaxes(1, 2) @ self.axes, _NOISES[:, None, None] ** 2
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
        return float(_NOISES[np.argmin(self.misfit + self.cost)])

    @property
    def amounts(self) -> Array:
        normal = self.granted.T @ self.granted + self.noise**2 * np.eye(self.granted.shape[1])
        return np.linalg.solve(normal, self.granted.T @ self.residual)

    @property
    def left(self) -> float:
        return float(np.square(self.residual - self.granted @ self.amounts).sum())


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
    usual, families = (
        flat(usual_patterns(seen, expected, colors)),
        {each: flat(each.patterns) for each in rivals(seen, expected, colors)},
    )
    if seen.tilts is None:
        residual, usual = (each[np.arange(len(residual)) % 4 < 3] for each in (residual, usual))
        families = {family: each[:, np.arange(each.shape[1]) % 4 < 3] for family, each in families.items()}

    def account_with(chosen: list[tuple[Family, int]]) -> _Account:
        return _Account(residual, np.hstack([*(families[family][form] for family, form in chosen), usual]))

    winners: list[tuple[Family, int]] = []
    for _ in range(_MOST_FAULTS):
        account, won = account_with(winners), {family.kind for family, _ in winners} - {Kind.ODD_PATCH}
        won |= _BANDS if won & _BANDS else set()
        bids = {each: account.best_form(families[each], each) for each in families if each.kind not in won}
        best = max(bids, key=lambda family: bids[family][0])
        if bids[best][0] < _LEAST_EVIDENCE:
            break
        winners.append((best, bids[best][1]))

    whole, found = account_with(winners), []
    amounts = np.split(whole.amounts, np.cumsum([family.patterns.shape[3] for family, _ in winners]))
    for index, (family, form) in enumerate(winners):
        # A later winner may have made an earlier one needless.
        without = account_with(winners[:index] + winners[index + 1 :])
        evidence, share = without.best_form(families[family], family)[0], 1 - whole.left / without.left
        change = family.patterns[form, :, :3] @ amounts[index]
        size, (least_size, least_share) = family.size(amounts[index], change), _BARS.get(family.kind, (np.inf, 1))
        if evidence >= _LEAST_EVIDENCE and abs(size) >= least_size and share >= least_share:
            found.append(Explanation(family.kind, size, change * seen.white, evidence))
    return sorted(found, key=lambda each: -each.evidence), whole.noise
