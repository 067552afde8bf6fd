"""QSDsan loads an exported Gujer matrix as its own processes, and runs it in its own reactor.

`make qsdsan` runs this. The laws are illustrative, not fitted to any plant.
"""

import tempfile
from pathlib import Path

import numpy as np
import qsdsan as qs
from qsdsan import sanunits

import flocpbm as fp

DAY = 86400.0
VOLUME, FLOW, SHEAR, DURATION = 500.0, 0.4, 20.0, 3600.0
MODEL = fp.Model(
    fp.Grid.geometric(10e-6, ratio=3, classes=14),
    collision=fp.collision.Shear(),
    efficiency=0.05,
    breakage=fp.breakage.PowerOfVolume(fp.PowerOfShear(8e7, 2), exponent=1),
    flocs=fp.Flocs(solids_content=150, dry_density=1700),
)
FEED = fp.initial.LogNormal(50e-6, 1.5, tss=2.0)


def in_qsdsan(path: Path, feed: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Times in s, and after the first the g/m³ in a tank that starts full of its `feed`."""
    kind = {"particle_size": "Particulate", "degradability": "Undegradable", "organic": False}
    classes = [qs.Component.from_chemical(name, "SiO2", phase="s", **kind) for name in feed]
    components = qs.Components([*classes, qs.Components.load_default().H2O])
    components.default_compile(ignore_inaccurate_molar_weight=True)
    qs.set_thermo(components)
    processes = qs.Processes.load_from_file(
        str(path), conserved_for=(), parameters=(), compile=True
    )
    inflow = qs.WasteStream("inflow")
    inflow.set_flow_by_concentration(FLOW * DAY, feed, units=("m3/d", "mg/L"))
    tank = sanunits.CSTR(
        "well", inflow, V_max=VOLUME, aeration=None, DO_ID=None, suspended_growth_model=processes
    )
    tank.set_init_conc(**feed)
    system = qs.System("plant", path=(tank,))
    system.simulate(t_span=(0, DURATION / DAY), method="BDF", rtol=1e-9, atol=1e-9)
    # QSDsan overwrites the first state that it reports with its last.
    return DAY * system.scope.sol.t, system.scope.sol.y[: len(feed), 1:].T


if __name__ == "__main__":
    plant = fp.TankNetwork.series(MODEL, [VOLUME], SHEAR, FLOW, FEED)
    with tempfile.TemporaryDirectory() as folder:
        for path in (Path(folder, "flocs.csv"), Path(folder, "flocs.xlsx")):
            matrix = fp.export_gujer(MODEL, path, FEED, shear=SHEAR)
            times, found = in_qsdsan(path, matrix.initial.to_series().to_dict())
            run = plant.solve(FEED, times, rtol=1e-9).isel(time=slice(1, None))
            expected = 10 * (run.tss * run.volume_percent).squeeze("tank").values
            apart = np.abs(found - expected).max() / expected.max()
            print(f"{path.name}: {matrix.sizes['process']} processes, {apart:.1e} from solve")
            if not apart < 1e-5:
                raise SystemExit("They should agree within 1e-5.")
