"""Each stage kind on a 24 MP picture that is already in memory, from 16 bits to 16 bits."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from benchmarks.common import Data, publish
from benchmarks.peers import colour_science
from benchmarks.speed.measuring import medians, model, photograph
from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.transform.engine.render import render
from ccm_cli.transform.engine.task import Source, Steps
from ccm_cli.transform.matrix import Matrix, gains
from ccm_cli.workflows.parallel import core_count

_SPECS = ("lcc", "nhppcc-6", "rpcc-2", "pcc-2", "auto", "lut", "rpcc-4")


def table(data: Data) -> None:
    picture = photograph(data)
    words = np.rint(65535 * picture).astype(np.uint16)

    def ours(spec: str) -> Callable[[], object]:
        fitted = model(spec)._fitted
        chain = (gains(fitted.white_rgb), *fitted.stages, Matrix(space_named("prophoto").from_xyz(fitted.white_xyz)))
        source = Source(words, 1 / 65535 / fitted.white_rgb, clip=np.full(3, 65470))
        return lambda: render(source, Steps(chain=chain), np.empty_like(words), core_count())

    # Both sides allocate their output.
    matrix = partial(cv2.transform, words, np.float32(np.eye(3) + 0.1))
    opencv, *seconds = medians([matrix, *map(ours, _SPECS)], rounds=15)
    samples = np.random.default_rng(0).uniform(0.1, 1, (2, 24, 3))
    colour_science("Finlayson 2015", {"degree": 2}, *samples, samples[0])  # its import is not timed
    (colour,) = medians([partial(colour_science, "Finlayson 2015", {"degree": 2}, *samples, picture)], rounds=1)
    rows = [["`cv2.transform`", f"{1000 * opencv:.0f} ms", "1.0×"]]
    rows += [
        [f"`{spec}`", f"{1000 * each:.0f} ms", f"{each / opencv:.1f}×"]
        for spec, each in zip(_SPECS, seconds, strict=True)
    ]
    rows.append(
        ["colour-science, root-polynomial 2", f"{1000 * colour:.0f} ms", f"{colour / seconds[2]:.0f}× `rpcc-2`"]
    )
    publish("in-memory", ["", "Time", "Over `cv2.transform`"], rows)
