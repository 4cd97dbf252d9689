from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from benchmarks.speed.demosaic import psnr_of_scenes
from ccm_cli.capture.frame import BAYER_PATTERNS, bayer_pattern
from ccm_cli.colorimetry.spaces import space_named, srgb_encode
from ccm_cli.transform.chain import apply_chain
from ccm_cli.transform.chromaticity import ChromaticityTable, node_chromaticities
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.engine import guide
from ccm_cli.transform.engine.denoise import AFTER_DEMOSAICING, Noise
from ccm_cli.transform.engine.plain import PlainRenderer
from ccm_cli.transform.engine.render import render, renderer_for
from ccm_cli.transform.engine.task import Source, Steps
from ccm_cli.transform.gain import Gain
from ccm_cli.transform.matrix import Matrix
from tests.support import RGGB, mosaic, tiled

ONES = np.ones(3)


def rendered(source, dtype=np.float32, threads=1, **steps):
    output = np.empty((*source.size, 3), dtype)
    return output, render(source, Steps(**steps), output, threads)


def defined(source, dtype=np.float32, **steps):
    output = np.empty((*source.size, 3), dtype)
    return output, PlainRenderer(source, Steps(**steps)).render(0, 0, output)


@pytest.mark.parametrize("name", BAYER_PATTERNS)
@pytest.mark.parametrize("size", [(4, 5), (49, 257), (101, 530)])
def test_a_flat_color_survives_demosaicing_to_the_very_edge(name, size):
    picture = np.broadcast_to(np.float32([0.7, 0.3, -0.004]), (*size, 3))
    output, _ = rendered(Source(mosaic(picture, bayer_pattern(name)), ONES, bayer_pattern(name)))
    assert np.abs(output - picture).max() < 1e-6


@pytest.mark.parametrize("name", BAYER_PATTERNS)
@pytest.mark.parametrize("size", [(2, 3), (7, 5), (101, 531)])  # the last spans several tiles each way
@pytest.mark.parametrize(("low", "high"), [(0, 0.9), (-0.05, 0.1), (0.2, 1.8)], ids=["plain", "negative", "clipped"])
def test_the_kernel_demosaics_as_the_definition_does(name, size, low, high):
    random, pattern, balance = np.random.default_rng(0), bayer_pattern(name), np.array([2, 1, 1.5])
    blocks = random.uniform(low, high, (size[0] // 5 + 1, size[1] // 5 + 1, 3)).repeat(5, axis=0).repeat(5, axis=1)
    picture = blocks[: size[0], : size[1]] / balance + random.normal(0, 0.01, (*size, 3))
    stored = np.minimum(mosaic(picture, pattern), 1).astype(np.float32)
    source = Source(stored, balance, pattern, clip=ONES, toe=0.08 if low < 0 else 0.01)
    (output, counted), (expected, expected_counts) = rendered(source), defined(source)
    assert np.abs(output - expected).max() < 2e-5 and counted == expected_counts


def test_the_definition_keeps_the_samples_and_makes_blown_highlights_neutral():
    samples = np.random.default_rng(0).uniform(-0.1, 1, (9, 11))
    assert mosaic(defined(Source(samples, ONES, RGGB))[0]) == pytest.approx(samples, abs=1e-7)
    blown = Source(np.ones((9, 11)), np.array([2, 1, 1.5]), RGGB, clip=ONES)
    assert defined(blown)[0] == pytest.approx(np.ones((9, 11, 3)))


def test_tiles_and_threads_leave_no_seams():
    data = np.random.default_rng(0).integers(0, 4096, (210, 700), dtype=np.uint16)
    source = Source(data, ONES / 4095, RGGB, clip=np.full(3, 4090))
    whole, counted = rendered(source)
    threaded, counted_again = rendered(source, threads=3)
    part, _ = rendered(Source(data[22:, 102:], source.scale, RGGB, clip=source.clip))
    assert np.array_equal(whole, threaded) and counted == counted_again
    assert np.array_equal(whole[32:, 112:], part[10:, 10:])


@pytest.mark.parametrize("pattern", [None, RGGB])
def test_black_and_gain_act_on_each_pixel(pattern):
    shape = (60, 300) if pattern is not None else (60, 300, 3)
    black, gain = np.random.default_rng(0).uniform(1, 2, (2, *shape)).astype(np.float32)
    output, _ = rendered(Source(black + 0.25 / gain, 2 * ONES, pattern, black, Gain.of_samples(gain)))
    assert np.abs(output - 0.5).max() < 1e-5


@pytest.mark.parametrize("pattern", [None, RGGB])
def test_a_table_of_gains_is_interpolated_for_each_channel(pattern):
    table = np.random.default_rng(0).uniform(1, 3, (4, 5, 3))
    down, across = np.linspace(-0.2, 3.2, 60), np.linspace(0, 4, 300)
    places = np.meshgrid(down, across, indexing="ij")
    gains = np.stack([map_coordinates(table[..., c], places, order=1, mode="nearest") for c in range(3)], axis=-1)
    stored = 0.25 / (gains if pattern is None else mosaic(gains, pattern))
    output, _ = rendered(Source(stored, ONES, pattern, gain=Gain.of_table(table, down, across, pattern)))
    assert np.abs(output - 0.25).max() < 1e-5


def test_output_is_rounded_clipped_and_counted():
    values = np.float32([-0.1, 0, 0.4 / 65535, 0.6 / 65535, 0.5, 1, 1.2, np.nan, np.inf])
    output, counted = rendered(Source(np.repeat(values, 3).reshape(1, -1, 3), ONES), np.uint16)
    assert output[0, :, 0].tolist() == [0, 0, 0, 1, 32768, 65535, 65535, 0, 65535]
    assert (counted.out_of_range, counted.not_finite) == (3, 6)


def test_the_srgb_curve():
    ramp = np.linspace(0, 1, 3000, dtype=np.float32).reshape(1, -1, 3)
    assert np.abs(rendered(Source(ramp, ONES), encoding="srgb")[0] - srgb_encode(ramp)).max() < 2e-6


@pytest.mark.slow
def test_demosaicing_is_better_than_ahd(data):
    ours, ahd = (psnr_of_scenes(data, method) for method in ("directional", "rawpy"))
    assert (ahd > [41.5, 37]).all(), "AHD is set up wrongly, so beating it would show nothing"
    assert (ours > ahd + np.array([1.5, 2.5])).all()


def noisy_source(size, pattern):
    random = np.random.default_rng(0)
    blocks = random.uniform(0, 1.1, (size[0] // 15 + 1, size[1] // 15 + 1, 3)).repeat(15, axis=0).repeat(15, axis=1)
    picture = np.minimum(blocks[: size[0], : size[1]] + random.normal(0, 0.02, (*size, 3)), 1).astype(np.float32)
    stored = picture if pattern is None else mosaic(picture, pattern)
    gain = np.linspace(1, 2, stored.size, dtype=np.float32).reshape(stored.shape)
    noise = Noise(np.array([1e-4, 2e-4, 3e-4]), np.array([9e-4, 4e-4, 6e-4]), demosaiced=pattern is not None)
    return Source(stored, np.array([2, 1, 1.5]), pattern, gain=Gain.of_samples(gain), clip=ONES), noise


@pytest.mark.parametrize("pattern", [None, RGGB, RGGB[::-1]], ids=["rgb", "rggb", "gbrg"])
@pytest.mark.parametrize("size", [(2, 3), (7, 5), (17, 241), (141, 503)])
def test_the_kernel_denoises_as_the_definition_does(size, pattern):
    source, noise = noisy_source(size, pattern)
    (output, counted), (expected, expected_counts) = rendered(source, noise=noise), defined(source, noise=noise)
    assert np.abs(output - expected).max() < 2e-4 and counted == expected_counts


@pytest.mark.parametrize("pattern", [None, RGGB], ids=["rgb", "bayer"])
def test_denoising_is_the_same_in_any_parts_on_any_threads(pattern):
    source, noise = noisy_source((530, 300), pattern)
    whole, _ = rendered(source, noise=noise)
    assert np.array_equal(whole, rendered(source, noise=noise, threads=3)[0])
    part = np.empty((61, 50, 3), np.float32)
    renderer_for(source, Steps(noise)).render(420, 212, part)
    assert np.array_equal(part, whole[420:481, 212:262])
    PlainRenderer(source, Steps(noise)).render(420, 212, part)
    assert np.abs(part - whole[420:481, 212:262]).max() < 2e-4


def test_the_stated_covariance_is_that_of_demosaiced_noise():
    variances = np.array([3, 1, 2]) * 1e-6
    noise = np.random.default_rng(1).standard_normal((300, 300)) * np.sqrt(variances)[tiled(RGGB, (300, 300))]
    found = np.cov(rendered(Source(0.3 + noise, ONES, RGGB))[0].reshape(-1, 3).T)
    assert np.tensordot(variances, AFTER_DEMOSAICING, 1) == pytest.approx(found, rel=0.12)


def test_curves_run_in_the_kernel_as_they_are_defined():
    curves = ChannelCurves(1.5, np.cumsum(np.random.default_rng(0).uniform(0, 0.1, (3, 17)), axis=1) - 0.1)
    colors = np.random.default_rng(1).uniform(-0.3, 2, (4, 300, 3)).astype(np.float32)
    assert np.abs(rendered(Source(colors, ONES), chain=(curves,))[0] - apply_chain((curves,), colors)).max() < 2e-6


def overexposed_source(size, pattern, dtype):
    """Smooth colors with edges between them, much of it clipped, behind a black level and a lens's shading."""
    random, (rows, columns) = np.random.default_rng(0), np.indices(size)
    colors = random.uniform(0.15, 1, (size[0] // 30 + 1, size[1] // 40 + 1, 3))[rows // 30, columns // 40]
    picture = colors * (1.3 + np.sin(columns / 17) * np.cos(rows / 23))[..., None] + random.normal(0, 0.004, (*size, 3))
    stored = np.minimum(100 + 4000 * (picture if pattern is None else mosaic(picture, pattern)), 4100).astype(dtype)
    black = np.full((1, 1, *stored.shape[2:]), 100, np.float32)
    gain = np.linspace(1, 1.3, stored.size, dtype=np.float32).reshape(stored.shape)
    gain = Gain.of_samples(gain) if dtype == np.float32 else None
    return Source(stored, np.array([2, 1, 1.5]) / 4000, pattern, black, gain, np.full(3, 4096), highlights="rebuild")


@pytest.mark.parametrize("pattern", [None, RGGB, RGGB[::-1]], ids=["rgb", "rggb", "gbrg"])
@pytest.mark.parametrize(
    ("size", "dtype"), [((2, 3), np.uint16), ((7, 5), np.float32), ((101, 531), np.uint16), ((60, 300), np.float32)]
)
def test_the_kernel_rebuilds_highlights_as_the_definition_does(size, pattern, dtype):
    source = overexposed_source(size, pattern, dtype)
    steps = {"chain": (Matrix(np.array([[1.6, -0.4, -0.1], [-0.2, 1.4, -0.2], [0, -0.5, 1.4]])),)}
    (output, counted), (expected, expected_counts) = rendered(source, **steps), defined(source, **steps)
    assert np.abs(output - expected).max() < 1e-3 and counted == expected_counts
    assert np.array_equal(output, rendered(source, threads=3, **steps)[0])
    assert size[0] < 10 or np.abs(output - rendered(replace(source, highlights="clip"), **steps)[0]).mean() > 0.1


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.uint16, 2)])
def test_the_kernel_leaves_the_range_as_the_definition_does(dtype, tolerance):
    colors = np.random.default_rng(0).uniform(-0.2, 1.2, (20, 300, 3)) ** 3 * 2
    source, to_xyz = Source(colors.astype(np.float32), ONES), space_named("prophoto").to_xyz
    source.data[:6] = 0  # so that it shows no noise
    (output, _), (expected, _) = rendered(source, dtype, to_xyz=to_xyz), defined(source, dtype, to_xyz=to_xyz)
    assert np.abs(output.astype(float) - expected).max() <= tolerance
    assert (output != rendered(source, dtype)[0]).any(axis=2).mean() > 0.05


@pytest.mark.parametrize("name", BAYER_PATTERNS)
@pytest.mark.parametrize("noise", [None, Noise(ONES * 1e-4, ONES * 1e-4, demosaiced=True)], ids=["plain", "denoised"])
def test_the_short_way_through_a_mosaic_gives_the_same_bits(name, noise):
    data = np.random.default_rng(0).integers(90, 3000, (150, 1100), dtype=np.uint16)
    data[70, 600] = 4095  # its tile is begun the short way
    black = np.float32([[100, 101], [103, 107]])
    source = Source(data, np.array([2, 1, 1.5]) / 4095, bayer_pattern(name), black, clip=np.full(3, 4090))
    (short, counted), (long, again) = (
        rendered(each, noise=noise) for each in (source, replace(source, black=np.tile(black, 2)))
    )
    assert np.array_equal(short, long) and counted == again and counted.saturated == 9
    assert np.abs(short - defined(source, noise=noise)[0]).max() < 2e-4


@pytest.mark.parametrize("divisions", [1, 7, 60])
@pytest.mark.parametrize("before", [2 * np.eye(3), np.eye(3) + 0.1], ids=["scaled", "mixed"])
def test_a_table_is_followed_on_its_nodes_its_edges_and_beyond(divisions, before):
    random, nodes = np.random.default_rng(0), node_chromaticities(divisions)
    table = ChromaticityTable(np.eye(3) + 0.2, random.uniform(-0.1, 0.1, nodes.shape))
    inside = random.uniform(0, 1, (600, 3))
    colors = np.vstack([nodes, inside, *(inside * (1 - np.eye(3))[:, None]), 0 * ONES, inside - 0.3])
    chain = Matrix(before), table, Matrix(np.eye(3)[::-1] + 0.1)
    output, _ = rendered(Source(colors.astype(np.float32)[None], ONES), chain=chain)
    assert np.abs(output[0] - apply_chain(chain, colors)).max() < 2e-5


def test_a_pixels_code_does_not_depend_on_its_neighbors_in_the_block():
    values = np.random.default_rng(0).uniform(0, 1, (4, 256, 3)).astype(np.float32)
    beside_others = values.copy()
    beside_others[:, 0] = np.array([-1e9, -300, 300, 1e9])[:, None]
    (alone, _), (beside, counted) = (rendered(Source(each, ONES), np.uint16) for each in (values, beside_others))
    assert np.array_equal(alone, np.rint(values.astype(float) * 65535)) and np.array_equal(alone[:, 1:], beside[:, 1:])
    assert beside[:, 0, 0].tolist() == [0, 0, 65535, 65535] and counted.out_of_range == 4


def test_the_guide_holds_little_of_a_large_mapped_picture_at_a_time(monkeypatch):
    held = []
    monkeypatch.setattr(guide, "release", lambda rows: held.append(rows.nbytes))
    guide.guide_of(Source(np.broadcast_to(np.uint16(100), (8000, 12000, 3)), ONES, clip=np.full(3, 4096)))
    assert sum(held) > 400e6 and max(held) < 10e6
