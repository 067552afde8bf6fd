"""A host of the C API, by ctypes, and a small synthetic plant to export."""

import contextlib
import ctypes
import functools
from pathlib import Path

import numpy as np

import flocpbm as fp
from flocpbm._export.library import LIBRARY

GRID = fp.Grid.geometric(5e-6, ratio=2, classes=24)
FLOCS = fp.Flocs(density=1400, dry_density=1700, mass_fractal_dimension=2.7, primary_diameter=5e-6)
BREAKAGE = fp.breakage.PowerOfSize(0.01, 100e-6, 50, size_exponent=3)
MODEL = fp.Model(GRID, fp.collision.Shear(), 0.2, BREAKAGE, flocs=FLOCS)
FEED = fp.initial.LogNormal(25e-6, 1.5, tss=0.2)
SETTLER = fp.Clarifier(30.0, 1.0, 0.5, 5, hindered=fp.settling.Vesilind(0.005, 0.5))
FLOW = "flows.inlet.well"


def plant(model=MODEL, flow=0.01, shear=40.0, settler=SETTLER, **more):
    flows = {
        ("inlet", "well"): flow,
        ("well", "settler"): "rest",
        ("settler.underflow", "well"): 0.002,
        ("settler.underflow", "outlet"): 0.001,
        ("settler.overflow", "outlet"): "rest",
    }
    more = {"feed": FEED, **more}
    return fp.TankNetwork(
        model, {"well": 4.0}, shear, flows, clarifiers={"settler": settler}, **more
    )


@functools.cache
def library():
    c, handle, text, size = (
        ctypes.CDLL(str(LIBRARY)),
        ctypes.c_void_p,
        ctypes.c_char_p,
        ctypes.c_size_t,
    )
    for name, (result, *arguments) in {
        "open": (ctypes.c_int, text, handle),
        "set": (ctypes.c_int, handle, text, ctypes.c_double),
        "step": (ctypes.c_int, handle, ctypes.c_double),
        "get": (ctypes.c_int, handle, text, handle),
        "save": (size, handle, handle, size),
        "restore": (ctypes.c_int, handle, text, size),
        "close": (None, handle),
        "error": (text, handle),
        "warning": (text, handle),
    }.items():
        function = getattr(c, f"flocpbm_{name}")
        function.restype, function.argtypes = result, arguments
    return c


class LibraryError(Exception):
    pass


class Hosted:
    def __init__(self, path):
        self.c, self.handle = library(), ctypes.c_void_p()
        self.check(self.c.flocpbm_open(str(path).encode(), ctypes.byref(self.handle)))

    def __del__(self):
        self.c.flocpbm_close(self.handle)

    def check(self, status):
        if status:
            raise LibraryError(self.c.flocpbm_error(self.handle).decode(errors="replace"))

    def step(self, seconds, inputs=None):
        for name, value in (inputs or {}).items():
            self.check(self.c.flocpbm_set(self.handle, name.encode(), value))
        self.check(self.c.flocpbm_step(self.handle, seconds))
        return self

    def __getitem__(self, name):
        value = ctypes.c_double()
        self.check(self.c.flocpbm_get(self.handle, name.encode(), ctypes.byref(value)))
        return value.value

    def read(self, name):
        """A variable, with all its classes or layers if it has any."""
        values = []
        with contextlib.suppress(LibraryError):
            while True:
                values.append(self[f"{name}[{len(values) + 1}]"])
        return np.array(values) if values else self[name]

    def save(self):
        buffer = ctypes.create_string_buffer(self.c.flocpbm_save(self.handle, None, 0))
        self.c.flocpbm_save(self.handle, buffer, len(buffer))
        return buffer.raw

    def restore(self, saved):
        self.check(self.c.flocpbm_restore(self.handle, saved, len(saved)))

    def warnings(self):
        return [text.decode() for text in iter(lambda: self.c.flocpbm_warning(self.handle), None)]


def hosted(subject, start=None, **options):
    """Export to the current folder, and open that."""
    fp.export_c(subject, "model.flocpbm", start, **options)
    return Hosted(Path("model.flocpbm"))
