"""`apply` on folders, as whole processes: throughput and peak memory."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import psutil
import tifffile

from benchmarks.common import Data, publish
from benchmarks.speed.demosaic import psnr_of_scenes
from benchmarks.speed.measuring import CCM, camera, medians, model, photograph, run
from ccm_cli.arrays import Array
from ccm_cli.names import HIGHLIGHTS
from ccm_cli.workflows.inputs.sources import load_reflectances

_FLOOR = "only reading and writing"
SCRIPTS = (sys.executable, Path(__file__).with_name("scripts.py"))


def _folder_of(file: Path, count: int) -> Path:
    folder = file.with_name(f"{file.name}-{count}")
    folder.mkdir()
    for index in range(count):
        os.link(file, folder / f"{index:04d}{file.suffix}")
    return folder


def with_warm_memory(out: Path) -> None:
    """A virtual machine hands idle memory back to its host, and whoever writes next pays to get it again."""
    out.mkdir(exist_ok=True)
    with (out / "ballast").open("wb") as file:
        file.writelines(bytes(1 << 20) for _ in range(5000 - sum(f.stat().st_size for f in out.iterdir()) // 2**20))
    shutil.rmtree(out)


def throughput(data: Data) -> None:
    with tempfile.TemporaryDirectory() as name:
        work, out, picture = Path(name), Path(name, "out"), photograph(data)
        camera().write(work / "shot.dng", camera().shoot(picture))
        tifffile.imwrite(work / "shot.tif", np.rint(65535 * picture).astype(np.uint16), photometric="rgb")
        shutil.copy(data.folder / "captures" / "raw_other" / "canon_landscape.cr2", work / "shot.cr2")
        for spec in ("lcc", "auto"):
            model(spec).save(work / f"{spec}.json")
        run(*CCM, "apply", work / "auto.json", work / "shot.dng", "-o", out)  # compiles the kernel if need be
        quality = {method: f"{psnr_of_scenes(data, method)[1]:.1f}" for method in ("directional", "rawpy", "opencv")}

        def timed(folder: Path, ours: dict[str, tuple[str, ...]], scripts: Sequence[str]) -> list[float]:
            runs = [partial(run, *CCM, "apply", work / each[0], folder, "-o", out, *each[1:]) for each in ours.values()]
            runs += [partial(run, *SCRIPTS, script, folder, out) for script in scripts]
            return medians(runs, rounds=5, before=partial(with_warm_memory, out))

        ours = {"**ccm, default model**": ("auto.json",), "ccm, `--denoise auto`": ("auto.json", "--denoise", "auto")}
        peers = {"ahd": "rawpy's AHD with OpenCV", "rough": "OpenCV's edge-aware demosaicing", "raw_floor": _FLOOR}
        columns = [timed(_folder_of(work / file, 8), ours, list(peers)) for file in ("shot.dng", "shot.cr2")]
        qualities = [quality["directional"], "", quality["rawpy"], quality["opencv"], ""]
        rows = [
            [label, qualities[at], *(f"{column[at]:.2f} s ({column[at] / column[0]:.2f}×)" for column in columns)]
            for at, label in enumerate([*ours, *peers.values()])
        ]
        publish("raw-folders", ["", "PSNR in dB", "8 DNG, 24 MP, uncompressed", "8 CR2, 8 MP, real, compressed"], rows)

        ours = {"**ccm, default model**": ("auto.json",), "ccm, `lcc`": ("lcc.json",)}
        ours |= {"ccm, `lcc` with `--highlights clip`": ("lcc.json", "--highlights", "clip")}
        peers = {"matrix": "tifffile with `cv2.transform`, a 3×3", "tiff_floor": _FLOOR}
        seconds = timed(_folder_of(work / "shot.tif", 24), ours, list(peers))
        rows = [
            [label, f"{each:.2f} s", f"{seconds[len(ours)] / each:.2f}×"]
            for label, each in zip([*ours, *peers.values()], seconds, strict=True)
        ]
        publish("tiff-folders", ["24 TIFF, 24 MP", "Time", "Speed over the script's"], rows)


def _peak_megabytes(*command: str | Path) -> float:
    """The sum of each process's own peak, which is never less than their peak together."""
    process, peaks = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), {}
    while process.poll() is None:
        for member in [process, *process.children(recursive=True)]:
            try:
                status = Path(f"/proc/{member.pid}/status").read_text()
                peaks[member.pid] = int(status.partition("VmHWM:")[2].split()[0])
            except (OSError, IndexError):
                continue
        time.sleep(0.005)
    assert process.returncode == 0
    return sum(peaks.values()) / 1000


def memory(data: Data) -> None:
    frame, rows = camera().shoot(picture := photograph(data)), []
    words = np.rint(65535 * picture).astype(np.uint16)
    large = np.tile(words, (2, 2, 1))

    def dng(pixels: Array) -> Callable[[Path], object]:
        return lambda path: camera().write(path, replace(frame, data=pixels))

    def tiff(pixels: Array, **layout: object) -> Callable[[Path], object]:
        return lambda path: tifffile.imwrite(path, pixels, photometric="rgb", **layout)

    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        model("auto").save(work / "model.json")
        for label, write, count, jobs in (
            ("TIFF, 24 MP", tiff(words), 1, 2),
            ("TIFF, 96 MP", tiff(large), 1, 2),
            ("TIFF, 96 MP, compressed tiles", tiff(large, tile=(256, 256), compression="zlib"), 1, 2),
            ("DNG, 24 MP (a mosaic of 48 MB)", dng(frame.data), 4, 1),
            ("DNG, 24 MP (a mosaic of 48 MB)", dng(frame.data), 4, 2),
            ("DNG, 240 MP (a mosaic of 480 MB)", dng(np.tile(frame.data, (3, 4))[:, :20000]), 2, 1),
            ("DNG, 1 MP", dng(frame.data[:800, :1250]), 1000, 2),
        ):
            write(file := work / f"{len(rows)}.{'tif' if label.startswith('TIFF') else 'dng'}")
            command = (*CCM, "apply", work / "model.json", _folder_of(file, count), "-o", work / "out")
            rows.append([label, count, jobs, _peak_megabytes(*command, "--jobs", str(jobs))])
            shutil.rmtree(work / "out")
    publish("memory", ["Input", "Files", "Jobs", "Peak, MB"], rows, 0)


def card_memory(data: Data) -> None:
    """Each frame is a file of its own, since a copy would not be searched again."""
    rows, picture = [], np.linspace(0.1, 0.5, 400)[:, None, None] * np.ones((600, 1)) * camera().weights.sum(axis=1)
    frame, chart = (
        camera().shoot(picture),
        camera().shoot_chart(load_reflectances("colorchecker24-2005"), (400, 600))[0],
    )
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as name:
            card, out = Path(name, "card"), Path(name, "out")
            for index in range(count):
                shot = frame if index % 100 else chart
                settings = replace(shot.settings, date=f"2026:05:04 10:{index // 60:02}:{index % 60:02}")
                camera().write(card / f"{index:04d}.dng", replace(shot, settings=settings))
            command = (*CCM, "correct", card, "-o", out, "--carry", "--chart=colorchecker24-2005", "--jobs=2")
            rows.append([count, _peak_megabytes(*command, "--report", out / "report.html")])
    publish("card-memory", ["Frames", "Peak, MB"], rows, 0)


def highlights(data: Data) -> None:
    picture, rows = photograph(data), []
    picture += np.random.default_rng(0).random(picture.shape, np.float32) / 50  # a flat top would pass for clipped
    levels = {"nothing": 0.9 / picture.max(), "10%": 1 / np.percentile(picture[::8, ::8].max(axis=2), 90)}
    for (clipped, level), suffix in product(levels.items(), (".dng", ".tif")):
        with tempfile.TemporaryDirectory() as name:
            work, out, shot = Path(name), Path(name, "out"), Path(name, f"shot{suffix}")
            if suffix == ".dng":
                camera().write(shot, camera().shoot(picture * level))
            else:
                tifffile.imwrite(
                    shot, np.rint(65535 * (picture * level).clip(0, 1)).astype(np.uint16), photometric="rgb"
                )
            model("auto").save(work / "auto.json")
            apply = (*CCM, "apply", work / "auto.json", _folder_of(shot, 8), "-o", out, "--overwrite", "--highlights")
            peaks = [_peak_megabytes(*apply, mode) for mode in HIGHLIGHTS]
            ours, clip = medians([partial(run, *apply, mode) for mode in HIGHLIGHTS], 5, partial(with_warm_memory, out))
            rows.append([f"8 {suffix[1:].upper()}, {clipped} clipped", ours / clip, peaks[0] / peaks[1]])
    publish("highlight-cost", ["24 MP, over `--highlights clip`", "Time", "Memory"], rows)
