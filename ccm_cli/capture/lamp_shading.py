"""A lens's shading under each of several lamps. It differs, since an infrared filter's edge moves with the angle."""

import itertools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.white import chroma_of
from ccm_cli.transform.gain import Gain

MOST_GAIN = 16.0
OTHER_LAMP = 0.04  # the `white_distance` from which two flats count as lit by different lamps


@dataclass(frozen=True, eq=False)
class LampShading:
    whites: Array  # (k, 3) each lamp's color at the frame's center
    tables: Array  # (k, n, m, 3) the gains that even it out, which are 1 at the center
    start: tuple[float, float]  # of the first entry, in pixels down and across from the frame's corner
    step: tuple[float, float]  # from one entry to the next

    def table_for(self, white: Array) -> Array:
        """A blend of the two lamps that the white lies between. Past the outermost lamp, it is that lamp's."""
        if len(self.tables) == 1:
            return self.tables[0]
        places, blends = chroma_of(self.whites) - chroma_of(np.maximum(white, 1e-9)), []
        for first, second in itertools.combinations(range(len(places)), 2):
            along = places[second] - places[first]
            share = float(np.clip(-places[first] @ along / (along @ along + 1e-12), 0, 1))
            # Of lamps that lie in a row, the nearest two are the better guess.
            doubt = np.linalg.norm(places[first] + share * along) + np.linalg.norm(along) * share * (1 - share)
            blends.append((float(doubt), first, second, share))
        _, first, second, share = min(blends)
        return (1 - share) * self.tables[first] + share * self.tables[second]

    def gain(self, white: Array, size: tuple[int, int], pattern: Array | None) -> Gain:
        down, across = ((np.arange(size[axis]) + 0.5 - self.start[axis]) / self.step[axis] for axis in (0, 1))
        return Gain.of_table(self.table_for(white), down, across, pattern)
