"""A shot set against an earlier one, patch by patch."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, some_of
from ccm_cli.evaluation.drift import Cause, Difference, Drift, ShotPair, explain_drift
from ccm_cli.patches import PatchTable

_FEWEST_PATCHES = 6
_NOISE_WORTH_A_WORD = 0.2
_MOST_EXPLAINED = 5000  # patches from which the causes are worked out


def _shots(table: PatchTable) -> list[dict[str, int]]:
    """Each patch's row, for each time that the table holds the chart.

    An outlier is kept: it was measured well, and may be just what has drifted.
    """
    usable, seen = (table.weight > 0) | table.outliers, Counter[str]()
    shots: list[dict[str, int]] = []
    for row, name in enumerate(table.names):
        if seen[name] == len(shots):
            shots.append({})
        if usable[row]:
            shots[seen[name]][name] = row
        seen[name] += 1
    return shots


def _variance(table: PatchTable) -> Array | None:
    """Of each patch's mean."""
    if table.rgb_std is None or table.pixels is None:
        return None
    shares = np.array([0.25, 0.5, 0.25]) if table.record().encoding == "raw" else np.ones(3)
    return table.rgb_std**2 / np.maximum(table.pixels[:, None] * shares, 1)


def drift_between(
    baseline: PatchTable,
    table: PatchTable,
    difference: Difference,
    white: Array,
    most_unmatched: float,
    gains: Array | None,
) -> Drift:
    """Of a table with several shots, the one that drifted most. `white` is the camera's, in the baseline.

    If more than the share `most_unmatched` of the patches cannot be compared, the drift is not known. `gains` are
    what the camera's own values were multiplied by to give `table`, or None if it does not hold such values.
    """
    before, after = _shots(baseline), _shots(table)
    drifts, unmatched = [], list[str]()
    for earlier, later in zip(before if len(before) == len(after) else [before[0]] * len(after), after, strict=True):
        shared = [name for name in later if name in earlier]
        if len(shared) >= _FEWEST_PATCHES:
            then, now = (np.array([side[name] for name in shared]) for side in (earlier, later))
            drifts.append(_drift(baseline.take(then), table.take(now), difference, white, gains))
        unmatched += [name for name in later if name not in earlier or len(shared) < _FEWEST_PATCHES]
    usable = sum(map(len, after))
    if not drifts or len(unmatched) > most_unmatched * usable + 1e-9:
        raise CcmError(
            f"only {usable - len(unmatched)} of its {usable} usable patches can be compared with the baseline, "
            f"{baseline.source}, which lacks {some_of(unmatched)}. It must be whole, and of the same chart."
        )
    unused = len(before) - 1 if len(before) != len(after) else 0
    return replace(max(drifts, key=lambda drift: drift.mean), unmatched=tuple(unmatched), unused_shots=unused)


def _drift(baseline: PatchTable, table: PatchTable, difference: Difference, white: Array, gains: Array | None) -> Drift:
    """Between two tables with the same rows."""
    if len(table) > _MOST_EXPLAINED:
        sample = np.linspace(0, len(table) - 1, _MOST_EXPLAINED).astype(int)
        explained = _drift(baseline.take(sample), table.take(sample), difference, white, gains)
        differences = difference(table.rgb / white, baseline.rgb / white)
        return replace(explained, mean=float(differences.mean()), max=float(differences.max()))
    first, second = _variance(baseline), _variance(table)
    places = next(
        (part for part in (table.centers, baseline.centers, table.cells, baseline.cells) if part is not None), None
    )
    cameras = {side.record().camera.lower() for side in (baseline, table)} - {""}
    uncertainty = None if first is None or second is None else np.sqrt(first + second) / white
    record = table.record()
    pair = ShotPair(
        np.array(table.names, dtype=object),
        baseline.rgb / white,
        table.rgb / white,
        uncertainty,
        places,
        white / table.first_full_scale / (1 if gains is None else gains),
        len(cameras) > 1,
        gains is not None and not record.is_rendered,
        record.white_level - record.black_level
        if record.white_level and record.black_level is not None and record.white_level > 1
        else None,
    )
    return explain_drift(pair, difference)


def with_noise_cause(drift: Drift, change: float | None, pixel_noise: Array, difference: Difference) -> Drift:
    """`pixel_noise`, (3,), is a middling patch's now, in the units of the drift's pair."""
    if change is None or abs(change) < _NOISE_WORTH_A_WORD:
        return drift
    before, added = drift.pair.before, pixel_noise * np.sqrt(abs(1 - 1 / max(1 + change, 0.1) ** 2))
    draws = np.random.default_rng(0).standard_normal((16, *before.shape))
    effect = float(difference(before + added * draws, before).mean())
    cause = Cause("noise", change, "fraction", effect, f"the pixels' noise changed by {change:+.0%}")
    return replace(drift, causes=tuple(sorted((*drift.causes, cause), key=lambda each: -each.effect)))
