"""Plants in scenario and study files, and what they are stored as."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import pytest
import xarray as xr
from pytest import approx

import flocpbm as fp
from flocpbm._files.scenario import read_scenario
from flocpbm._files.study import read_study
from flocpbm.cli import main
from validation import clarifier as c

FROZEN = Path(__file__).with_name("frozen")
EXAMPLES = Path(__file__).parents[2] / "examples" / "plant"
WELL = (EXAMPLES / "well.toml").read_text("utf-8")


@pytest.fixture(autouse=True)
def examples_here(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def changed(*pairs):
    text = WELL
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    Path("own.toml").write_text(text, "utf-8")
    return Path("own.toml")


def test_the_sweep_names_the_best_shear(capsys):
    assert main(["sweep", "well.toml", "-o", "well.csv"]) == 0
    assert "clearest with shear.well = 15." in capsys.readouterr().out
    with open("well.csv", encoding="utf-8") as file:
        rows = {float(row["shear.well (1/s)"]): row for row in csv.DictReader(file)}
    assert len(rows) == 7
    assert float(rows[15]["overflow_tss (kg/m3) of settler"]) == approx(0.01383, rel=1e-3)
    assert float(rows[15]["layer_tss (kg/m3) of settler in layer 0"]) == approx(0.01383, rel=1e-3)


def test_the_storm_follows_its_log(capsys):
    assert main(["run", "storm.toml", "-o", "storm.nc"]) == 0
    assert "worst at 1.5" in capsys.readouterr().out
    run, log = xr.load_dataset("storm.nc"), fp.read_series("influent.csv")
    assert run.flow.sel(stream="inlet -> aeration").values == approx(log.flow.values)
    assert run.solids_fed[-1] == approx(3 * 18446 * 0.1457, rel=1e-3)


def test_errors_are_estimated(capsys):
    assert main(["run", "well.toml", "--grid-error"]) == 0
    line = next(x for x in capsys.readouterr().out.splitlines() if x.startswith("overflow_tss of"))
    assert [float(word) for word in line.split()[-3:]] == approx([13.83, 1.05, 0], abs=0.1)


def test_listed_inputs_and_every_law():
    sizes = (
        '[{ distribution = "monodisperse" }, { distribution = "monodisperse", diameter = "10 um" }]'
    )
    path = changed(
        ('distribution = "monodisperse"', f'times = ["0 h", "1 h"]\nsizes = {sizes}'),
        (
            '"18446 m3/d"',
            '{ times = ["0 h", "1 h"], values = ["1 m3/s", "2 m3/s"], kind = "ramps" }',
        ),
        (
            'hindered = { svi = "150 mL/g" }\n'
            'compression = { critical = "4 kg/m3", length = "1 m" }',
            'hindered = { svi = "100 mL/g" }\nshear = "2 1/s"\nblanket_tss = "3 g/L"\n'
            'compression = { critical = "5 g/L", length = "40 cm" }\n'
            'dispersion = { strength = "0.001 1/m", reach = "2 s/m2" }',
        ),
    )
    plant = read_scenario(path).system.subject
    assert plant.flows["inlet", "aeration"](1800) == 1.5
    assert plant.feed["aeration"](3600).argmax() == 3
    expected = {"hindered.r": 0.3232, "compression.length": 0.4, "dispersion.reach": 2, "shear": 2}
    assert {k: plant.parameters[f"clarifiers.settler.{k}"] for k in expected} == approx(expected)


def test_a_column_of_a_log_is_chosen_by_its_heading_and_a_short_log_is_warned_of():
    Path("log.csv").write_text(
        "Time (h),Flow (m3/d),Return (L/s)\n0,18000,200\n1,19000,\n2,1,300\n"
    )
    path = changed(
        (
            'to = "aeration"\nflow = "18446 m3/d"\n\n[[flows]]  ',
            'to = "aeration"\nflow = { file = "log.csv", column = "Return (L/s)" }\n[[flows]]',
        ),
        ("steady = true", 'duration = "3 h"'),
    )
    scenario = read_scenario(path)
    with pytest.warns(UserWarning) as said:
        scenario.solve()
    assert any("log.csv ends at 7200 s" in str(warning.message) for warning in said)
    assert scenario.system.subject.flows["settler.underflow", "aeration"](3600) == approx(0.25)
    assert any("no value at 1 of its 3 times" in note for note in scenario.context.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('area = "1500 m2"', "area = 1500", r"clarifiers\[0\].area must be a number and its unit"),
        ('area = "1500 m2"', "", "needs the key 'area'"),
        ("hindered =", "hinderd =", "did you mean 'hindered'"),
        ('"settler.overflow"', '"settler"', "did you mean 'settler.overflow'"),
        ('"385 m3/d"', '"38500 m3/d"', "would be negative"),
        ('"385 m3/d"', '{ file = "influent.csv", column = "Waste" }', "Waste"),
        ('"145.7 mg/L"', '"145.7 mg/L"\nflow = "1 m3/s"', r"needs \[\[flows\]\]"),
        ("[run]", "[initial]\nsteady = 1\n[run]", "initial.steady must be true"),
    ],
)
def test_mistakes_in_a_scenario(old, new, message):
    with pytest.raises(ValueError, match=message):
        read_scenario(changed((old, new)))


def test_a_study_of_a_plant_gives_a_scenario(capsys):
    assert main(["fit", "survey.toml", "-o", "fitted.toml", "-o", "fit.nc"]) == 0
    assert xr.load_dataset("fit.nc").value.values == approx([0.05, 654.5e-18], rel=0.005, abs=0)
    steady = read_scenario(Path("fitted.toml")).solve()
    assert 1000 * steady.overflow_tss.item() == approx(c.STORM[1], rel=0.002)


@pytest.mark.filterwarnings("ignore:the flocs in clarifier", "ignore::flocpbm.GridWarning")
def test_frozen_samples_of_each_format_open():
    result = xr.load_dataset(FROZEN / "result-2.nc")
    assert result.attrs["format_version"] == 2
    plants = [
        fp.TankNetwork.from_json(result.attrs["network"]),
        fp.TankNetwork.from_json((FROZEN / "network-2.json").read_text("utf-8")),
        read_scenario(FROZEN / "scenario-2.toml").system.subject,
    ]
    # That release held fast flocs back in thin layers, which moved this overflow by 0.05 %.
    for plant in plants:
        again = plant.solve(result.isel(time=0), result.time)
        assert again.overflow_tss.values == approx(result.overflow_tss.values, rel=1e-3)
    model = fp.Model.from_json((FROZEN / "model-2.json").read_text("utf-8"))
    assert model.flocs == c.sludge().flocs
    stepper = fp.NetworkStepper(plants[0])
    stepper.restore(json.loads((FROZEN / "stepper-state-1.json").read_text("utf-8")))
    for own in (stepper, pickle.loads((FROZEN / "stepper.pickle").read_bytes())):
        own.step(1800)
        assert own.measure("overflow_tss") == approx(result.overflow_tss[-1].item(), rel=1e-3)
        assert own.measure("overflow_tss") == approx(again.overflow_tss[-1].item(), rel=1e-4)


def test_a_frozen_fit_and_study_of_a_plant_open():
    result = fp.FitResult.load(FROZEN / "fit-1.json")
    assert result.network.model.efficiency == approx(0.05, rel=1e-3)
    run = result.predict(None, [0], experiment=0)
    assert run.overflow_tss_low < run.overflow_tss < run.overflow_tss_high
    (candidate,) = read_study(FROZEN / "study-2.toml").candidates
    assert candidate.experiments[0].conditions["flows.inlet.aeration"] == approx(14000 / c.DAY)


def test_dated_samples_are_fitted_at_their_place_in_the_plants_log():
    storm = (
        Path("storm.toml")
        .read_text("utf-8")
        .replace("[[clarifiers]]", "[[clarifiers]]\nlayers = 4")
    )
    Path("lab.csv").write_text(
        "Time,Effluent TSS (mg/L)\n2025-06-02 08:00,11\n2025-06-03 13:00,99\n"
    )
    study = storm[: storm.index("[initial]")] + "[free]\nefficiency = [0.01, 1]\n[[experiment]]\n"
    Path("own.toml").write_text(study + 'series = "lab.csv"', "utf-8")
    with pytest.raises(ValueError, match="the effluent's is overflow_tss"):
        read_study(Path("own.toml")).fit()
    table = '{ file = "lab.csv", columns = { "Effluent TSS (mg/L)" = "overflow_tss" } }'
    Path("own.toml").write_text(f"{study}series = {table}", "utf-8")
    (experiment,) = read_study(Path("own.toml")).candidates[0].experiments
    assert experiment.observed.time.values == approx([8 * c.HOUR, 37 * c.HOUR])


def test_a_fitted_settling_test_can_be_run():
    times = [60, 120, 240]
    rows = [f"{time},{1 - time * c.LAW.velocity(4.0)}" for time in times]
    Path("batch.csv").write_text("\n".join(["Time (s),Height (m)", *rows]))
    Path("batch.toml").write_text("""
        model.grid = { smallest = "1 mm", ratio = 2, classes = 3 }
        flocs = { solids_content = "150 g/L", dry_density = "1700 g/L" }
        free = { "clarifiers.tube.hindered.r" = ["0.3 L/g", "1 L/g"] }
        fit.starts = 1
        [[clarifiers]]
        name = "tube"
        area = "1 m2"
        depth = "1 m"
        hindered = { v0 = "474 m/d", r = "0.7 L/g" }
        [[experiment]]
        initial = { distribution = "monodisperse", concentration = "4 g/L" }
        series = { file = "batch.csv", columns = { "Height (m)" = "blanket_height" } }
    """)
    assert main(["fit", "batch.toml", "-o", "fitted.toml"]) == 0
    last = read_scenario(Path("fitted.toml")).solve().blanket_height[-1].item()
    assert last == approx(1 - 240 * c.LAW.velocity(4.0), abs=0.005)
