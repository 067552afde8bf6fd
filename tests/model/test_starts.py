"""Grids, and putting a start onto one."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import flocpbm as fp
from flocpbm import initial

GRID = fp.Grid.geometric(1e-6, 2, 31)
V = GRID.volumes


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def test_a_geometric_grid_from_any_two_of_its_measures():
    expected = close(1e-6 * 2 ** (np.arange(31) / 3))
    assert GRID.diameters == expected
    assert fp.Grid.geometric(1e-6, classes=31, largest=1024e-6).diameters == expected
    assert fp.Grid.geometric(1e-6, ratio=2, largest=1024e-6).diameters == expected
    assert fp.Grid.geometric(1e-6, ratio=2, largest=900e-6).diameters == expected
    assert len(fp.Grid.geometric(5.5e-6, ratio=1.6, largest=1132e-6)) == 35
    assert GRID.edges == close(1e-6 * 2 ** (np.arange(-0.5, 31) / 3))


def test_uniform_and_refined_grids():
    assert fp.Grid.uniform(2e-6, 4).volumes == close(math.pi / 6 * 8e-18 * np.arange(1, 5))
    assert fp.Grid([1, 8, 8000]).refined(3).volumes == close([1, 2, 4, 8, 80, 800, 8000])


def test_a_grid_cannot_be_changed():
    volumes = np.array([1.0, 2.0])
    grid = fp.Grid(volumes)
    volumes[0] = 0.5
    assert grid == fp.Grid([1, 2])
    with pytest.raises(ValueError, match="read-only"):
        grid.volumes[0] = 0.5
    with pytest.raises(AttributeError):
        grid.volumes = volumes


def test_one_size():
    assert initial.monodisperse(GRID, number=5).tolist() == [5] + [0] * 30
    assert np.flatnonzero(initial.monodisperse(GRID, 4e-6, number=5)).tolist() == [6]
    between = initial.monodisperse(GRID, 3e-6, volume_fraction=27 * V[0])
    assert between[4:6] == close([5 / 16, 11 / 16])


def test_lognormal():
    shares = initial.lognormal(GRID, 40e-6, 1.8, volume_fraction=1e-3) * V / 1e-3
    passing = stats.lognorm(math.log(1.8), scale=40e-6).cdf(GRID.edges[1:-1])
    assert np.cumsum(shares) == close([*passing, 1], 1e-10)


def test_exponential_and_any_density_against_quadrature():
    mean = math.pi / 6 * 20e-6**3
    knots = np.append(0, V / mean)

    def shared(i):
        hat = np.eye(32)[i + 1]
        return sum(
            integrate.quad(lambda x: np.interp(x, knots, hat) * math.exp(-x), *knots[k : k + 2])[0]
            for k in (i, i + 1)
        )

    expected = close([1e9 * shared(i) for i in range(17)], 1e-8)
    assert initial.exponential(GRID, 20e-6, number=1e9)[:17] == expected
    assert initial.from_density(GRID, lambda v: 1e9 / mean * np.exp(-v / mean))[:17] == expected


@pytest.mark.parametrize(
    "shape",
    [
        stats.uniform(3e-14, 1e-14),
        stats.uniform(V[9] * 1.0001, V[9]),
        stats.uniform(V[9], V[9]),
        stats.norm(3e-14, 3e-17),
        stats.gamma(0.9, scale=1e-13),
    ],
)
def test_a_density_with_jumps_or_a_spike_keeps_its_number_and_volume(shape):
    start = initial.from_density(GRID, shape.pdf)
    assert start @ V == close(shape.mean(), 1e-7)
    # Flocs below the first pivot keep their volume alone.
    assert start.sum() == pytest.approx(1, abs=1e-7 + shape.cdf(V[0]))


def test_a_density_that_cannot_be_integrated_is_refused():
    with pytest.raises(ValueError, match="too rough"):
        initial.from_density(GRID, lambda v: np.random.default_rng(1).random(v.size))


STARTS = {
    "monodisperse": lambda size, **amount: initial.monodisperse(GRID, size, **amount),
    "lognormal": lambda size, **amount: initial.lognormal(GRID, size, 1.5, **amount),
    "exponential": lambda size, **amount: initial.exponential(GRID, size, **amount),
    "density": lambda size, **amount: initial.from_density(
        GRID, lambda v: np.exp(-v / (math.pi / 6 * size**3)), **amount
    ),
}


@pytest.mark.parametrize("name", STARTS)
def test_every_start_holds_the_volume_asked_for(name):
    for size in (7e-6, 33e-6, 200e-6):
        start = STARTS[name](size, volume_fraction=2e-3)
        assert start.min() >= 0
        assert start @ V == close(2e-3)
    assert not STARTS[name](33e-6, volume_fraction=0).any()


@pytest.mark.parametrize("name", ["lognormal", "exponential", "density"])
@pytest.mark.parametrize(("size", "advice"), [(1e-6, "primary particles"), (1e-3, "widen the")])
def test_volume_beyond_the_grid_is_kept_and_reported(name, size, advice):
    with pytest.warns(fp.GridWarning, match=advice) as caught:
        assert STARTS[name](size, volume_fraction=2e-3) @ V == close(2e-3)
    assert caught[0].filename == __file__


def test_the_share_beyond_the_grid_is_stated():
    with pytest.warns(fp.GridWarning, match="and 15.9 % above"):
        initial.lognormal(GRID, GRID.edges[-1] / 1.5, 1.5, volume_fraction=1e-3)


@pytest.mark.parametrize("name", STARTS)
def test_a_start_in_micrometres_is_refused(name):
    with pytest.raises(ValueError, match="micrometres"):
        STARTS[name](40, volume_fraction=1e-3)


@pytest.mark.parametrize("scale", [1e-320, 1, 5e307])
def test_volume_shares_of_any_scale(scale):
    start = initial.from_volume_shares(fp.Grid([1, 2]), [scale, 3 * scale], volume_fraction=0.4)
    assert start == close([0.1, 0.15])
