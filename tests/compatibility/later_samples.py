"""Samples of what the second release, 1967496, added. `freeze` writes them. All are synthetic."""

import contextlib
import io
import json

import numpy as np

import flocpbm as fp
from flocpbm import cli

DAY = 86400
TIMES = [0, 60, 120, 300, 600]
HOURS = [0, 3600, 7200, 14400]
NOISE = 1 + 0.01 * np.sin(np.arange(1, 5) * 2.4)
GRID = fp.Grid.geometric(5e-6, ratio=2, classes=25)
MUD = fp.Flocs(density=2650, dry_density=2650, mass_fractal_dimension=2.3, primary_diameter=5e-6)
SAMPLE = fp.Distribution(np.geomspace(10e-6, 160e-6, 9), [2, 6, 15, 27, 27, 15, 6, 2])
SETTLER = fp.Clarifier(
    1500,
    4,
    1.8,
    8,
    hindered=fp.settling.Vesilind(474 / DAY, 0.576),
    compression=fp.settling.Compression(6, 0.4),
    dispersion=fp.settling.Dispersion(1e-4, 1.0),
)
LOG = "Time,Flow (m3/d),TSS (mg/L)\n" + "".join(
    f"2025-06-02 {hour:02}:00,{18000 + 500 * hour},{'' if hour == 2 else 150 - hour}\n"
    for hour in range(6)
)


def rate(v, shear, k):
    return k * shear * (v / 1e-13) ** (2 / 3)


def haze(run, slope):
    return slope / run.d32


def jar_model():
    breakage = fp.CustomLaw(rate, k=1e-3)
    return fp.Model(GRID, fp.collision.Shear(), 0.3, breakage, scheme="high-order", flocs=MUD)


def plant(scheme="fixed-pivot"):
    model = fp.Model(
        GRID,
        fp.collision.Shear(),
        0.05,
        fp.breakage.PowerOfVolume(fp.PowerOfShear(8e7, 2), exponent=1),
        fp.fragments.Mixture(fp.fragments.Binary(), fp.fragments.Erosion(volume=6.545e-16), 0.5),
        scheme,
        fp.Flocs(solids_content=150, dry_density=1700, temperature=288.15, drag="schiller-naumann"),
    )
    flows = {
        ("inlet", "aeration"): fp.Schedule([0, 3600], [18446 / DAY, 22000 / DAY], "ramps"),
        ("aeration", "well"): "rest",
        ("well", "settler"): "rest",
        ("settler.overflow", "outlet"): "rest",
        ("settler.underflow", "aeration"): "100 % of inlet -> aeration",
        ("settler.underflow", "outlet"): 385 / DAY,
    }
    return fp.TankNetwork(
        model,
        {"aeration": 6000, "well": 500},
        {"aeration": 80, "well": 15},
        flows,
        fp.initial.LogNormal(20e-6, 1.4, 1e-3),
        clarifiers={"settler": SETTLER},
        feed_tss=0.1457,
    )


def sludge():
    return fp.initial.lognormal(GRID, 250e-6, 1.4, volume_fraction=0.02)


def steppers():
    tank = fp.Tank(plant("high-order").model, 500.0, sludge())
    tank.step(60, 15, 0.4, sludge())
    network = fp.NetworkStepper(plant("high-order"), "steady")
    network.step(600, shear={"well": 20})
    clarifier = fp.ClarifierStepper(plant().model, SETTLER)
    clarifier.step(3600, 0.43, sludge(), 0.22)
    return {"Tank-high-order": tank, "NetworkStepper": network, "ClarifierStepper": clarifier}


def jar_fit():
    start = fp.initial.LogNormal(30e-6, 1.4, 5e-5, size="outer")
    observables = {"ntu": fp.observables.Turbidity(3.0), "haze": fp.CustomLaw(haze, slope=1e-3)}
    run = jar_model().solve(start, TIMES, 40, integrator="native").isel(time=slice(1, None))
    observed = {
        "time": TIMES[1:],
        "d50": run.outer_d50.values * NOISE,
        "ntu": observables["ntu"](run).values * NOISE[::-1],
        "haze": haze(run, 1e-3).values * NOISE,
    }
    jar = fp.Experiment(start, 40, observed, size="outer", observables=observables)
    free = {"efficiency": (0.05, 2), "ntu.slope": (1, 10), "initial.median": (2e-5, 5e-5)}
    return jar, fp.fit(jar_model(), jar, free, starts=1)


def plant_fit():
    experiments = [
        fp.Experiment(
            start,
            {"well": shear},
            {"time": HOURS[1:], "overflow_tss": run.overflow_tss.values[1:, 0] * NOISE[1:]},
            conditions={"volumes.well": 400.0},
            label=label,
        )
        for label, start, shear in (("slow", "steady", 12.0), ("filled", sludge(), 20.0))
        for run in [plant().replace({"shear.well": shear, "volumes.well": 400}).solve(start, HOURS)]
    ]
    return experiments[0], fp.fit(plant(), experiments, {"efficiency": (0.04, 0.07)}, starts=1)


def laws():
    collision, breakage, fragments = fp.collision, fp.breakage, fp.fragments
    stages = fp.Schedule([0, 100], [0.3, 0.1])
    changes = [
        {"collision": collision.Shear() + collision.DifferentialSettling() + collision.Brownian()},
        {"collision": collision.Constant(1e-13), "efficiency": stages},
        {"efficiency": fp.efficiency.SizeRatio(fp.PowerOfShear(stages, 0.1))},
        {"breakage": breakage.PowerOfSize(0.02, 100e-6, 50, size_exponent=2)},
        {"breakage": breakage.Linear(300.0), "fragments": fragments.Ternary()},
        {"fragments": fragments.Normal(10)},
    ]
    return [jar_model().replace(own) for own in changes]


def samples():
    (jar, fitted_jar), (survey, fitted_plant) = jar_fit(), plant_fit()
    return {
        **steppers(),
        "Clarifier": SETTLER,
        "CustomLaw": fp.CustomLaw(rate, k=fp.PowerOfShear(1e-4, 0.5)),
        "PowerOfShear": fp.PowerOfShear(2.0, -0.5),
        "Model-laws": laws(),
        "TankNetwork-plant": plant(),
        "Experiment-outer": jar,
        "Experiment-plant": survey,
        "FitResult-outer": fitted_jar,
        "FitResult-plant": fitted_plant,
        "Errors": fitted_jar.errors(),
        "starts": [
            fp.initial.LogNormal(30e-6, 1.4, 5e-5, size="outer"),
            fp.initial.Measured([SAMPLE, SAMPLE], 5e-5, size="outer"),
            fp.initial.exponential(GRID, 30e-6, volume_fraction=5e-5),
        ],
        "observables": [
            fp.observables.Turbidity(3.0, 1.0),
            fp.observables.SupernatantTSS(0.1, 300),
            fp.observables.SupernatantTurbidity(0.1, 300, 3.0),
        ],
        "errors-and-warnings": [
            kind("why")
            for kind in (fp.SolverError, fp.NoSteadyStateError, fp.GridWarning, fp.FitWarning)
        ],
    }


def last_d43(model, start=None):
    start = fp.initial.LogNormal(30e-6, 1.4, 5e-5) if start is None else start
    return model.solve(start, [0, 200], 40, integrator="native", rtol=1e-9).d43[-1]


def tank_stepped(tank):
    tank.step(120, 20, 0.4, sludge())
    return [tank.time, tank.measure("d43"), tank.measure("tss"), *tank.balance.values()]


# Since 0.1.0, fast flocs in thin layers and cuts under the high-order scheme have been corrected.
# So these samples are used in ways that neither touches.


def network_stepped(stepper):
    stored = [stepper.measure("overflow_tss"), *stepper.balance.values()]
    stepper.step(600)
    return [*stored, stepper.time, stepper.measure("d43", "well"), stepper.balance["fed"]]


def clarifier_stepped(stepper):
    stored = [stepper.measure("underflow_tss"), *stepper.balance.values()]
    stepper.step(600, 0.43, sludge(), 0.22)
    return [*stored, stepper.time, stepper.balance["fed"]]


def clarifier_fed(clarifier):
    stepper = fp.ClarifierStepper(plant().model.replace({"efficiency": 0}), clarifier)
    stepper.step(7200, 0.43, fp.initial.lognormal(GRID, 150e-6, 1.2, volume_fraction=0.02), 0.22)
    return [stepper.measure("underflow_tss"), *stepper.balance.values()]


def jar_read(observable):
    model = jar_model().replace({"scheme": "fixed-pivot"})
    return observable(model.solve(fp.initial.LogNormal(30e-6, 1.4, 5e-5), [0, 1], 0))[0]


def jar_predicted(result):
    run = result.predict(None, TIMES, 40)
    bands = [run[name + end][1:] for name in ("d50", "ntu", "haze") for end in ("", "_low")]
    return [*np.ravel(bands), result.initial["0"].median, result.observables["0"]["ntu"].slope]


def plant_predicted(result):
    own = result.predict(None, HOURS, experiment="filled").overflow_tss[1:]
    run = result.predict("steady", HOURS, conditions={"volumes.well": 450})
    parameters = result.network.parameters
    return [*own, *run.overflow_tss_high, parameters["efficiency"], parameters["volumes.well"]]


def refitted(subject, experiment, bounds):
    return fp.fit(subject, experiment, {"efficiency": bounds}, starts=1).parameters.values()


#: For each sample, numbers that depend on all that it holds.
USES = {
    "Tank-high-order": tank_stepped,
    "NetworkStepper": network_stepped,
    "ClarifierStepper": clarifier_stepped,
    "Clarifier": clarifier_fed,
    "CustomLaw": lambda law: law(GRID.volumes, 40.0),
    "PowerOfShear": lambda power: [power(25)],
    "Model-laws": lambda models: map(last_d43, models),
    "TankNetwork-plant": lambda own: own.solve("steady", HOURS, rtol=1e-8).overflow_tss[:, 0],
    "Experiment-outer": lambda jar: refitted(jar_model(), jar, (0.05, 2)),
    "Experiment-plant": lambda survey: refitted(plant(), survey, (0.04, 0.07)),
    "FitResult-outer": jar_predicted,
    "FitResult-plant": plant_predicted,
    "Errors": lambda errors: errors.rmse.values(),
    "starts": lambda starts: [last_d43(jar_model(), start) for start in starts],
    "observables": lambda items: map(jar_read, items),
    "errors-and-warnings": lambda items: [len(type(item).__name__ + str(item)) for item in items],
}
#: The functions that each saved fit needs.
FUNCTIONS = {"FitResult-outer": {"breakage": rate, "haze": haze}, "FitResult-plant": None}


def sweeps(folder):
    """Two sweeps, with their checkpoints in `folder`."""
    model = laws()[3]
    start = fp.initial.monodisperse(GRID, 20e-6, volume_fraction=5e-5)
    over = {"efficiency": [0.04, 0.06]}
    jar = fp.sweep(model, start, TIMES, over, shear=40, checkpoint=folder / "jar.checkpoint")
    runs = fp.sweep(plant(), "steady", HOURS, over, checkpoint=folder / "plant.checkpoint")
    return [*jar.d43.values[:, -1], *runs.overflow_tss.values[:, -1, 0]]


def write_files(folder, made):
    """Write what is stored of the samples that were `made`, other than pickles."""
    for name in steppers():
        (folder / f"{name}.json").write_text(json.dumps(made[name].save()) + "\n")
    for name in FUNCTIONS:
        made[name].save(folder / f"{name}.json")
    plant("high-order").solve("steady", HOURS[:2]).to_netcdf(folder / "plant.nc", engine="scipy")
    (folder / "log.csv").write_text(LOG)
    write_series(folder, folder / "log.csv")
    return {"sweeps": [float(value) for value in sweeps(folder)]}


def write_series(folder, log):
    """Write what `flocpbm psd --series` makes of `log`, in each of its formats."""
    with contextlib.chdir(log.parent), contextlib.redirect_stdout(io.StringIO()) as printed:
        for name in ("series.csv", "series.nc"):
            cli.main(["psd", "--series", log.name, "--json", "-o", str(folder.resolve() / name)])
    (folder / "series.json").write_text(printed.getvalue().splitlines()[-1] + "\n")
