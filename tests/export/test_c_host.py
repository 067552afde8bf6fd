"""The example C host, compiled against nothing but what the export writes."""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import flocpbm as fp
from flocpbm import cli
from flocpbm._export.library import LIBRARY

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc") or b"__asan_" in LIBRARY.read_bytes(),
    reason="it needs a C compiler, Linux, and a library without the sanitizer",
)


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_the_host_runs_the_plant_as_the_stepper_does():
    storm = str(EXAMPLES / "plant" / "storm.toml")
    assert cli.main(["export", storm, "-o", "plant.flocpbm", "--inputs", "shear.well"]) == 0
    source = EXAMPLES / "c_host" / "host.c"
    flags = "-std=c99 -Wall -Wextra -Werror -I. -L. -lflocpbm -Wl,-rpath,$ORIGIN -o host"
    output("cc", source, *flags.split())
    text = output("./host", Path("plant.flocpbm").resolve())
    found = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)

    assert cli.main(["run", storm, "-o", "run.nc"]) == 0
    plant = fp.TankNetwork.from_json(xr.load_dataset("run.nc").attrs["network"])
    stepper, tss, expected = fp.NetworkStepper(plant, "steady"), 0, []
    for hour in range(1, 73):
        stepper.step(3600, shear={"well": 10 if tss > 0.02 else 15})
        tss = stepper.measure("overflow_tss")
        expected.append([hour, 1e3 * tss, 1e6 * stepper.measure("well.d50")])
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert found[:, 1].min() < 20 < found[:, 1].max()


def test_the_library_needs_only_an_old_c_runtime_and_shows_only_its_api():
    needed = re.findall(r"NEEDED\s+(\S+)", output("objdump", "-p", LIBRARY))
    assert set(needed) <= {"libc.so.6", "libm.so.6"}
    symbols = [line.split()[-2:] for line in output("nm", "-D", LIBRARY).splitlines()]
    versions = [int(own) for _, name in symbols for own in re.findall(r"GLIBC_2\.(\d+)", name)]
    assert max(versions) <= 17
    assert all(name.startswith(("fmi2", "flocpbm_")) for kind, name in symbols if kind not in "Uw")


def test_a_hosts_floating_point_traps_rounding_and_flags_are_left_alone():
    start = fp.initial.LogNormal(40e-6, 1.8, 1e-3)
    fp.export_c(fp.TankNetwork.series(fp.presets.li2019(), [1.0], 28, 0.01, start), "a.flocpbm")
    Path("traps.c").write_text(
        """
        #define _GNU_SOURCE
        #include <fenv.h>
        #include "flocpbm.h"
        int main(void) {
            flocpbm_plant *plant;
            double d50;
            int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;
            fesetround(FE_UPWARD);
            traps = feenableexcept(traps) < 0 ? 0 : traps;
            /* The tank starts empty, so its sizes are 0 / 0. */
            return flocpbm_open("a.flocpbm", &plant) || flocpbm_get(plant, "d43", &d50) ||
                   flocpbm_step(plant, 60) || fegetround() != FE_UPWARD ||
                   fegetexcept() != traps || fetestexcept(FE_ALL_EXCEPT);
        }
        """
    )
    output("cc", "traps.c", "-L.", "-lflocpbm", "-lm", "-Wl,-rpath,$ORIGIN", "-o", "traps")
    assert subprocess.run("./traps").returncode == 0
