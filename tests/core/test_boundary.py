"""The core's loops check nothing, so what Python can call must refuse a wrong array."""

import re
from pathlib import Path

import numpy as np
import pytest

from pbmcore import moments, simd, steady
from pbmcore.aggregation import Kernel, Pairs
from pbmcore.balance import Balance
from pbmcore.bdf import Stepper
from pbmcore.breakage import Fragments
from pbmcore.monitor import Monitor
from pbmcore.timeline import Timeline

N = 5
VOLUMES = 2.0 ** np.arange(N)
PAIRS = Pairs(VOLUMES, False)
FRAGMENTS = Fragments(VOLUMES, np.eye(N))
ones = np.ones

# Each takes a length, and must work for N alone.
CALLS = {
    "kernel rows": lambda n: Kernel(PAIRS, ones((n, N))),
    "kernel columns": lambda n: Kernel(PAIRS, ones((N, n))),
    "fragment rows": lambda n: Fragments(VOLUMES, ones((n, N))),
    "fragment columns": lambda n: Fragments(VOLUMES, ones((N, n))),
    "breakage rates": lambda n: Balance(PAIRS).set_rates([], [], FRAGMENTS, ones(n)),
    "scales": lambda n: Balance(PAIRS).set_rates(
        [Kernel(PAIRS, ones((N, N)))] * N, [1.0] * n, None, None
    ),
    "derivative": lambda n: Balance(PAIRS).derivative(ones(n)),
    "jacobian": lambda n: Balance(PAIRS).jacobian(ones(n)),
    "atol": lambda n: Stepper(Balance(PAIRS)).set_tolerances(1e-6, ones(n)),
    "start": lambda n: Stepper(Balance(PAIRS)).start(ones(n)),
    "output rows": lambda n: Stepper(Balance(PAIRS)).run(ones(N), 1, ones((n, N))),
    "output columns": lambda n: Stepper(Balance(PAIRS)).run(ones(N), 1, ones((N, n))),
    "steady state": lambda n: steady.find(Balance(PAIRS), ones(n), ones(N), True, 9),
    "steady scale": lambda n: steady.find(Balance(PAIRS), ones(N), ones(n), True, 9),
    "volume": lambda n: moments.volume_and_minimum(ones(n), VOLUMES),
    "shares below": lambda n: moments.shares_below(ones((N, 8)), 2.5, ones(n)),
    "monitor": lambda n: Monitor(Balance(PAIRS)).record(ones(n), ones(N), 1),
    "monitor's atol": lambda n: Monitor(Balance(PAIRS)).record(ones(N), ones(n), 1),
    "outer volumes": lambda n: Kernel(PAIRS, ones((N, N)), ones(n)),
    "timeline": lambda n: Timeline(ones(n), ones(N), True),
    "solve's start": lambda n: Stepper(Balance(PAIRS)).solve(ones(n), VOLUMES, None, ones((N, N))),
    "solve's rows": lambda n: Stepper(Balance(PAIRS)).solve(ones(N), VOLUMES, None, ones((n, N))),
    "solve's columns": lambda n: Stepper(Balance(PAIRS)).solve(
        ones(N), VOLUMES, None, ones((N, n))
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_length_is_refused(name):
    CALLS[name](N)
    for length in (0, N - 1, N + 1):
        with pytest.raises(ValueError, match="length"):
            CALLS[name](length)


@pytest.mark.parametrize(
    "volumes", [[], [1], [2, 1], [1, 1], [0, 1], [-1, 1], [1, np.nan], [1, np.inf]]
)
def test_bad_volumes_are_refused(volumes):
    with pytest.raises(ValueError):
        Pairs(np.array(volumes, float), False)


@pytest.mark.parametrize(
    "state", [None, ones(N, np.float32), ones(N, int), ones(2 * N)[::2], ones((N, 1)), [1.0] * N]
)
def test_an_array_of_another_kind_is_refused(state):
    with pytest.raises((TypeError, ValueError)):
        Balance(PAIRS).derivative(state)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Balance(None),
        lambda: Stepper(None),
        lambda: Kernel(None, ones((N, N))),
        lambda: Balance(PAIRS).set_rates([None], [1.0], None, None),
        lambda: Balance(PAIRS).set_rates([], [], FRAGMENTS, None),
        lambda: Balance(PAIRS).set_rates([], [], Fragments(VOLUMES[:3], np.eye(3)), ones(N)),
        lambda: Balance(PAIRS).set_rates(
            [Kernel(Pairs(VOLUMES[:3], False), ones((3, 3)))], [1.0], None, None
        ),
    ],
)
def test_a_missing_or_foreign_table_is_refused(call):
    with pytest.raises((TypeError, ValueError)):
        call()


@pytest.mark.parametrize(
    ("times", "stop"),
    [([2, 1], 2), ([-1], 1), ([3], 2), ([np.nan], 1), ([1], np.nan), ([1], np.inf)],
)
def test_times_out_of_order_are_refused(times, stop):
    with pytest.raises(ValueError, match="time"):
        Stepper(Balance(PAIRS)).run(np.array(times, float), stop, np.empty((len(times), N)))


def test_a_balance_keeps_its_tables_alive():
    pairs = Pairs(VOLUMES.copy(), False)
    balance = Balance(pairs)
    balance.set_rates([Kernel(pairs, ones((N, N)))], [2.0], None, None)
    del pairs
    _overwrite = [Kernel(PAIRS, np.full((N, N), 7.0)) for _ in range(50)]
    np.testing.assert_array_equal(balance.derivative(np.eye(N)[0]), [-2, 1, 0, 0, 0])


def test_the_core_imports_nothing_of_the_python_layer(python):
    sources = sorted(Path(__file__).parents[2].glob("pbmcore/*.pyx"))
    # The loops of an instruction set are imported only where the processor has it.
    names = [s.stem for s in sources if not s.stem.startswith("loops_")]
    names += [f"loops_{name}" for name in simd.available]
    assert {"bdf", "moments", "network", "steady"} <= set(names)
    imports = ", ".join(f"pbmcore.{name}" for name in names)
    done = python("-c", f"import sys, {imports}; print('flocpbm' in sys.modules)")
    assert done.stdout == "False\n", done.stderr
    # Nor does any function import it when called.
    assert not [
        s.name for s in sources if re.search(r"(import|from) +flocpbm", s.read_text("utf-8"))
    ]
