"""Real hosts, each in a process of its own: BSM1 of bsm2-python, and an outside Cython module."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"

CYTHON_HOST = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, flocpbm as fp, host

# A constant kernel: dN/dt = -N²/2 in all, so N = N0 / (1 + N0 t/2).
grid = fp.Grid(2.0 ** np.arange(30))
model = fp.Model(grid, collision=fp.collision.Constant(1.0))
start = np.eye(30)[0]
rates, jacobian = host.linearise(model.compiled(0), 3 * start)
np.testing.assert_allclose(rates[:3], [-9, 4.5, 0], atol=1e-12)
np.testing.assert_allclose(jacobian[:2, :2], [[-6, -3], [3, -1.5]])

amounts = np.linspace(0.5, 8, 40)
cells = np.outer(amounts, start)
def advance(block):
    host.advance_cells(model.compiled(0), block, 2.0, 1e-12 / grid.volumes)
with ThreadPoolExecutor(4) as pool:
    list(pool.map(advance, np.split(cells, 4)))
np.testing.assert_allclose(cells.sum(axis=1), amounts / (1 + amounts), rtol=1e-4)
np.testing.assert_allclose(cells @ grid.volumes, amounts, rtol=1e-12)
"""

BSM1 = """
import json, runpy, sys, warnings
import flocpbm as fp
warnings.simplefilter("error", fp.GridWarning)
example = runpy.run_path(sys.argv[1])
runs = [example["simulate"](power, days=0.1, warm_up=4) for power in (300.0, 6000.0)]
print(json.dumps([{name: values.mean() for name, values in run.items()} for run in runs]))
"""

BSM1_STEADY = """
import json, runpy, sys
example = runpy.run_path(sys.argv[1])
plant = example["settled_plant"](example["Settler"](sizes=example["fixed_share"](0.0038219)), 80)
print(json.dumps([plant.ys_eff[13], plant.ys_in[13], plant.ys_out[13]]))
"""


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def needs(module):
    reason = f"{module} is not installed"
    return pytest.mark.skipif(importlib.util.find_spec(module) is None, reason=reason)


@needs("Cython")
def test_an_outside_cython_module_calls_the_core_without_the_gil(tmp_path):
    for name in ("host.pyx", "setup.py"):
        shutil.copy(EXAMPLES / "cython_host" / name, tmp_path)
    quickly = {**os.environ, "CFLAGS": "-O0 -g0"}
    python("setup.py", "build_ext", "--inplace", cwd=tmp_path, env=quickly)
    python("-c", CYTHON_HOST, cwd=tmp_path)


@needs("bsm2_python")
def test_mixing_changes_the_effluent_of_bsm1():
    gentle, harsh = json.loads(python("-c", BSM1, EXAMPLES / "bsm1.py").splitlines()[-1])
    assert 100 < harsh["d50"] < gentle["d50"] < 600
    assert harsh["effluent"] > 1.5 * gentle["effluent"]


@needs("bsm2_python")
def test_our_clarifier_closes_the_sludge_loop_of_bsm1():
    printed = python("-c", BSM1_STEADY, EXAMPLES / "bsm1.py").splitlines()[-1]
    effluent, feed, underflow = json.loads(printed)
    # The share of fines is chosen to lose what BSM1's settler does, so the effluent is no test
    # of the clarifier. What is checked is the coupling: the published feed and underflow follow.
    assert [feed, underflow] == pytest.approx([3269.8, 6394.0], rel=0.01)
    # By Stokes's law the fines sink at this share of the overflow rate.
    sinking = 9.80665 * 100 * (1 - 999.1 / 1700) * 5e-6**2 / 18 / 1.138e-3 / (18061 / 86400 / 1500)
    assert effluent / feed == pytest.approx(0.0038219 * (1 - sinking), rel=0.001)
