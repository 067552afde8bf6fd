"""Working calls of the observables and of `initial.Measured`, for test_labels.py."""

from flocpbm import initial, observables
from tests.label_calls import FRACTION, SAMPLE, Marked

LINE = {"slope": Marked(4.0), "offset": Marked(1.5)}
JAR = {"depth": Marked(0.1, "m"), "settling_time": Marked(1800.0, "s")}

CALLS = {
    "initial.Measured with tss": (
        lambda tss: initial.Measured(SAMPLE, tss=tss).tss,
        {"tss": Marked(0.2, "kg/m**3")},
    ),
    "initial.LogNormal with tss": (
        lambda tss: initial.LogNormal(2e-5, 1.4, tss=tss).tss,
        {"tss": Marked(0.2, "kg/m**3")},
    ),
    "initial.Measured": (
        lambda volume_fraction: initial.Measured(SAMPLE, volume_fraction).volume_fraction,
        {"volume_fraction": FRACTION},
    ),
    "observables.Turbidity": (observables.Turbidity, LINE),
    "observables.SupernatantTSS": (observables.SupernatantTSS, JAR),
    "observables.SupernatantTurbidity": (observables.SupernatantTurbidity, JAR | LINE),
}
