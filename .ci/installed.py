"""Check that the installed package is the one imported, is whole, and solves the Li case.

An argument, such as avx2, names the loops that must be active.
"""

import math
import sys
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
print(f"flocpbm {fp.__version__} works, with the {simd.active} loops")
