"""`make reproduce`: the papers' tables beside ours, into docs/papers.md."""

from benchmarks.common import chosen
from benchmarks.papers import hue_plane, spherical, tunable

if __name__ == "__main__":
    chosen(
        {
            "real-cameras": hue_plane.real_cameras,
            "simulated-cameras": hue_plane.simulated_cameras,
            "many-cameras": hue_plane.many_cameras,
            "regions": hue_plane.regions,
            "tunable": tunable.table,
            "spherical": spherical.tables,
        }
    )
