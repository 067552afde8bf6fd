"""Check that the installed package is the one imported, is whole, and solves and exports a case.

An argument, such as avx2, names the loops that must be active.
"""

import ctypes
import math
import sys
import tempfile
from pathlib import Path

import flocpbm as fp
from flocpbm._export.library import HEADER, LIBRARY
from pbmcore import balance, simd

package, core = Path(fp.__file__).parent, Path(balance.__file__).parent
headers = core / "balance.pxd", core / "balance.pyi", core / "lanes.h", HEADER
for needed in (package / "py.typed", *headers, LIBRARY):
    assert needed.resolve().is_relative_to(Path(sys.prefix).resolve()), f"{needed} is not installed"
    assert needed.exists(), f"{needed} is missing"

assert sys.argv[1:] in ([], [simd.active]), f"the {simd.active} loops are active"

# The finer grid takes the integrator through scipy's LAPACK.
for classes in (35, 239):
    model = fp.presets.li2019(grid=fp.Grid.geometric(5.5e-6, 1.6 ** (34 / (classes - 1)), classes))
    start = fp.initial.lognormal(model.grid, 40e-6, math.exp(0.6), volume_fraction=1e-3)
    native, scipy = (
        float(model.solve(start, [0, 1800], 28.2, integrator=name).d43[-1])
        for name in ("native", "scipy")
    )
    assert math.isclose(native, scipy, rel_tol=1e-4), (native, scipy)
    assert classes > 35 or abs(native - 128.3e-6) < 0.1e-6, native

library, plant, d43 = ctypes.CDLL(str(LIBRARY)), ctypes.c_void_p(), ctypes.c_double()
with tempfile.TemporaryDirectory() as folder:
    fp.export_c(model, path := Path(folder, "jar.flocpbm"), start, shear=28.2)
    assert not library.flocpbm_open(str(path).encode(), ctypes.byref(plant))
assert not library.flocpbm_step(plant, ctypes.c_double(1800))
assert not library.flocpbm_get(plant, b"d43", ctypes.byref(d43))
assert math.isclose(d43.value, scipy, rel_tol=1e-4), (d43.value, scipy)
print(f"flocpbm {fp.__version__} works, with the {simd.active} loops")
