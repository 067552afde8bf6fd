"""A step of an FMU against a step of the stepper that it was exported from."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fmpy
import numpy as np

import flocpbm as fp
from flocpbm._files.scenario import read_scenario

from . import tank_case
from .report import duration, table
from .timing import interleaved

STEPS = 60
_SHEARS = np.random.default_rng(0).uniform(12, 20, STEPS).tolist()


def _hosted(plant: fp.TankNetwork, dt: float, output: str, folder: Path) -> Callable[[], float]:
    """Each call steps an FMU from its start, at a new shear each time, and gives its output."""
    path = folder / "plant.fmu"
    fp.export_fmu(plant, path, "steady", inputs=["shear.well"], outputs=[output])
    description = fmpy.read_model_description(path)
    fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder / "fmu"), description, "CoSimulation")
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    start = fmu.getFMUstate()

    def run() -> float:
        fmu.setFMUstate(start)
        for k, shear in enumerate(_SHEARS):
            fmu.setReal([0], [shear])
            fmu.doStep(k * dt, dt)
        return float(fmu.getReal([1])[0])

    return run


def _stepped(plant: fp.TankNetwork, dt: float, output: str) -> Callable[[], float]:
    stepper: Any = fp.NetworkStepper(plant, "steady")
    inputs = [{"shear": {"well": shear}} for shear in _SHEARS]
    if not plant.clarifiers:  # A Tank is the faster.
        stepper = fp.Tank(plant.model, tank_case.VOLUME, plant.steady_state().number[0].values)
        inputs = [{"shear": G, "flow": tank_case.FLOW, "inflow": tank_case.FEED} for G in _SHEARS]
    start = stepper.save()

    def run() -> float:
        stepper.restore(start)
        for own in inputs:
            stepper.step(dt, **own)
        return float(stepper.measure(output))

    return run


def steps() -> str:
    storm = read_scenario(Path(__file__).parents[1] / "examples/plant/storm.toml").system.subject
    volumes = {"well": tank_case.VOLUME}
    tank = fp.TankNetwork.series(tank_case.MODEL, volumes, 28.2, tank_case.FLOW, tank_case.FEED)
    rows = []
    for name, plant, dt, output in (
        ("A tank of 35 classes, for 1 min", tank, 60.0, "d43"),
        ("The example plant, for 15 min", storm, 900.0, "overflow_tss"),
    ):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            runs = {
                "fmu": _hosted(plant, dt, output, Path(folder)),
                "own": _stepped(plant, dt, output),
            }
            apart, seconds = abs(runs["fmu"]() / runs["own"]() - 1), interleaved(runs)
        each = [duration(seconds[key] / STEPS) for key in ("own", "fmu")]
        rows.append([name, *each, f"{seconds['fmu'] / seconds['own']:.2f}", f"{apart:.0e}"])
    return table(["One step at a new shear", "Stepper", "FMU in FMPy", "Ratio", "Difference"], rows)
