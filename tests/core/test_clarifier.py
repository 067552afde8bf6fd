"""The compiled clarifier against the plain equations and exact solutions."""

import numpy as np
import pytest

from pbmcore import steady
from pbmcore.aggregation import Pairs
from pbmcore.balance import Balance
from pbmcore.clarifier import Clarifier
from tests.core.plain_plant import (
    BSM1,
    DAY,
    FLOWS,
    HOUR,
    differences,
    fed_clarifier,
    run,
    settling,
    transport,
)

LONE = np.array([0.1, 0.25, 0.45, 1, 10]) / HOUR
FEED = np.array([0.008, 0.008, 0.02, 0.234, 3.0])
FAST = np.array([1.0])
OPTIONS = [
    {},
    {"compression_from": 5.0, "compression": 0.4},
    {"dispersion": 0.002, "dispersion_reach": 2.5},
]
# The flux has a peak alone, a peak and a trough, the two close together, or neither.
REGIMES = [(0.0, 0.0), FLOWS, (0.05, 1.1), (12.0, 3.0)]


def column(layers, **design):
    return Clarifier(
        FAST, np.ones(1), layers=layers, **BSM1 | {"depth": 1, "feed_depth": 0} | design
    )


@pytest.mark.parametrize("flows", REGIMES)
@pytest.mark.parametrize("options", OPTIONS)
def test_rates_and_jacobian(options, flows):
    rng, layers = np.random.default_rng(1), 20
    lone, masses = LONE * [1, 1, 3, 8, 9], rng.uniform(0.5, 2, 5)
    system = fed_clarifier(lone, FEED, layers, flows, masses, **options)
    for _ in range(4):
        number = rng.random((layers, 5)) * 10 ** rng.uniform(-1.3, 0.8, (layers, 1))
        number[::3, 1] *= -0.01
        streams = [(FEED, 9, sum(flows)), (0, None, flows[0]), (layers - 1, None, flows[1])]
        expected = settling(number, lone, masses, BSM1 | options, *flows)
        expected += transport(number, [6000 / layers] * layers, streams)
        state = number.ravel()
        np.testing.assert_allclose(system.derivative(state), expected.ravel(), 1e-9, 1e-15)
        slopes = differences(system.derivative, state)
        np.testing.assert_allclose(system.jacobian(state), slopes, 1e-5, 1e-7)


@pytest.mark.parametrize("layers", [10, 30, 90])
def test_steady_overflow_from_an_empty_start(layers):
    system = fed_clarifier(LONE, FEED, layers)
    overflow = FEED @ np.maximum(0, 1 - LONE * BSM1["area"] / FLOWS[0])
    underflow = (sum(FLOWS) * FEED.sum() - FLOWS[0] * overflow) / FLOWS[1]
    root = np.zeros(system.size)
    assert steady.find(system, root, np.full(system.size, 3.0 * layers), False, 300) > 0
    for state in root, run(system, 0, [0, 20 * DAY])[0][-1]:
        solids = state.reshape(layers, -1).sum(axis=1)
        np.testing.assert_allclose(solids[[0, -1]], [overflow, underflow], 1e-6)


def test_an_overloaded_clarifier_passes_the_limiting_flux():
    system = fed_clarifier(FAST, [7.0], 30)
    states, _ = run(system, 0, [0, 20 * DAY], highest=(highest := np.zeros((2, system.gauges))))
    x = np.linspace(4, 20, 100001)
    limit = np.min((FLOWS[1] / BSM1["area"] + BSM1["v0"] * np.exp(-BSM1["r"] * x)) * x)
    assert states[-1, -1] * FLOWS[1] / BSM1["area"] == pytest.approx(limit, 1e-6)
    assert highest[:, 0].max() > 0.95 * BSM1["depth"]


@pytest.mark.parametrize("layers", [10, 30, 90])
def test_the_steady_iteration_builds_a_compressed_bed(layers):
    system = fed_clarifier(LONE, FEED, layers, compression_from=4.0, compression=1.0)
    root, typical = np.zeros(system.size), np.full(system.size, 3.0 * layers)
    assert steady.find(system, root, typical, False, 300 + 10 * layers) > 0
    np.testing.assert_allclose(root, run(system, 0, [0, 100 * DAY])[0][-1], 1e-5, 1e-9)


def test_the_batch_interface_approaches_kynch():
    # Until the rising bed meets it, the interface falls at the zone velocity.
    exact, errors = 1 - 300 * BSM1["v0"] * np.exp(-4 * BSM1["r"]), []
    for layers in (30, 90, 270):
        system = column(layers, blanket_solids=2)
        states, _ = run(system, 4, [0, 300])
        assert states[-1].mean() == pytest.approx(4, 1e-13)
        errors.append(abs(system.blanket(states)[-1] - exact))
    assert errors[2] < min(errors[0], 0.5 / 270)


def test_the_floor_of_a_compressed_bed_converges_at_first_order():
    # At rest dX/dz = X / K in the bed, so its floor holds X_c + (solids per area) / K.
    errors = [
        5 + 4 / 0.4 - run(column(layers, **OPTIONS[1]), 4, [0, 100 * DAY])[0][-1, -1]
        for layers in (30, 90)
    ]
    assert 0 < errors[1] < 0.8
    assert errors[0] / errors[1] == pytest.approx(3, 0.15)


def test_an_empty_column_stays_empty():
    assert not run(column(60), 0, [0, DAY])[0].any()
    assert np.isfinite(column(60).jacobian(np.zeros(60))).all()


def test_blanket_is_interpolated_between_centres():
    states = np.array([[0, 1, 5, 9], [0, 0, 0, 2], [3, 0, 0, 0], [0, 6, 0, 9]], float)
    np.testing.assert_allclose(column(4).blanket(states), [0.5, 0, 1, 0.75])


def test_the_monitor_keeps_the_highest_blanket_between_outputs():
    system = column(20)
    highest = np.zeros((2, system.gauges))
    states, _ = run(system, np.repeat([0, 4.0], 10), [0, DAY], highest=highest)
    assert highest[:, 0].max() == pytest.approx(0.475 + 0.05 / 4, 1e-3)
    assert system.blanket(states)[-1] < 0.3


@pytest.mark.parametrize(
    "change",
    [
        {"layers": 0},
        {"layers": 2**40},
        {"area": 0},
        {"depth": np.inf},
        {"feed_depth": 5},
        {"feed_depth": np.nan},
        {"r": 0},
        {"compression": -1},
        {"balances": []},
        {"balances": [None] * 3},
        {"balances": [Balance(Pairs(np.array([1.0, 2.0]), False))] * 3},
    ],
)
def test_a_bad_design_is_refused(change):
    with pytest.raises(ValueError):
        Clarifier(LONE, np.ones(5), **BSM1 | {"layers": 3} | change)


def test_a_wrong_length_is_refused():
    for call in (
        lambda: Clarifier(LONE, np.ones(4), layers=3, **BSM1),
        lambda: Clarifier(np.ones(0), np.ones(0), layers=3, **BSM1),
        lambda: column(3).blanket(np.ones((1, 4))),
        lambda: column(3).sparse_jacobian(np.ones(4)),
    ):
        with pytest.raises(ValueError, match="length"):
            call()
