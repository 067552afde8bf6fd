"""Run Loop.mo in OpenModelica, with a flocculation well as its FMU, and the same loop in Python.

It needs `omc` on the path: `make openmodelica` installs that, and runs this. The laws are
illustrative, not fitted to any plant.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import flocpbm as fp

TARGET, GAIN, FIRST_SHEAR = 90e-6, 1e-3, 15.0  # As in Loop.mo.
VOLUME, FLOW, DURATION = 500.0, 0.4, 7200.0
MODEL = fp.Model(
    fp.Grid.geometric(5e-6, ratio=2, classes=25),
    collision=fp.collision.Shear(),
    efficiency=0.05,
    breakage=fp.breakage.PowerOfVolume(fp.PowerOfShear(8e7, 2), exponent=1),
)
FEED = fp.initial.lognormal(MODEL.grid, 40e-6, 1.6, volume_fraction=0.01)

SCRIPT = f"""
setCommandLineOptions("--allowNonStandardModelica=reinitInAlgorithms");
// An imported FMU names one class of the standard library, which conda-forge's omc lacks.
loadString("package Modelica package Blocks package Interfaces
  connector RealInput = input Real; connector RealOutput = output Real;
end Interfaces; end Blocks; end Modelica;");
loadFile(importFMU("well.fmu"));
loadFile("Loop.mo");
simulate(Loop, stopTime={DURATION}, numberOfIntervals=24, tolerance=1e-8, outputFormat="csv");
getErrorString();
"""


def in_openmodelica(folder: Path) -> pd.DataFrame:
    plant = fp.TankNetwork.series(MODEL, {"well": VOLUME}, FIRST_SHEAR, FLOW, FEED)
    fp.export_fmu(plant, folder / "well.fmu", FEED, inputs=["shear.well"], outputs=["well.d50"])
    shutil.copy(Path(__file__).with_name("Loop.mo"), folder)
    (folder / "run.mos").write_text(SCRIPT)
    done = subprocess.run(["omc", "run.mos"], cwd=folder, capture_output=True, text=True)
    if not (folder / "Loop_res.csv").exists():
        raise SystemExit(done.stdout + done.stderr)
    return pd.read_csv(folder / "Loop_res.csv").drop_duplicates("time")


def in_python(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shear and the median size."""
    tank, unit = fp.Tank(MODEL, VOLUME), 0.01 / MODEL.grid.volumes

    def median(shares: np.ndarray) -> float:
        return fp.Tank(MODEL, VOLUME, np.maximum(shares, 0) * unit).measure("d50")

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        flocs = tank.rhs(state[:-1] * unit, state[-1], FLOW, FEED, allow_negative=True)
        return np.append(flocs / unit, GAIN * state[-1] * (median(state[:-1]) / TARGET - 1))

    start = np.append(FEED / unit, FIRST_SHEAR)
    states = solve_ivp(rates, (0, DURATION), start, "BDF", times, rtol=1e-8, atol=1e-12).y.T
    return states[:, -1], np.array([median(state[:-1]) for state in states])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run = in_openmodelica(Path(scratch))
    shear, d50 = in_python(run["time"].to_numpy())
    apart = max(
        np.abs(run["shear"] / shear - 1).max(), np.abs(run["plant.well_d50"] / d50 - 1).max()
    )
    print(f"The shear runs from {shear.min():.1f} to {shear.max():.1f} 1/s.")
    print(f"OpenModelica and Python differ by {apart:.1e} at most.")
    if not (apart < 1e-4 and run["time"].iloc[-1] == DURATION):
        raise SystemExit("They should agree within 1e-4.")
