"""Run an FMU in FMPy, in a Python that cannot import flocpbm: FMU KIND EVERY OUT.npy."""

import sys

sys.modules["flocpbm"] = sys.modules["pbmcore"] = None

import fmpy  # noqa: E402
import numpy as np  # noqa: E402

path, kind, every, out = sys.argv[1:]
np.save(
    out,
    np.asarray(
        fmpy.simulate_fmu(path, fmi_type=kind, output_interval=float(every), record_events=False)
    ),
)
