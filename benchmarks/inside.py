"""Where the time goes inside a solve, and what each instruction set gives."""

import collections
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time

from pbmcore import simd

from . import cases
from .report import duration, table

#: By the first pattern that a sample's module and symbol match.
PARTS = {
    "Jacobian": r"_jacobian|_linearise|_form_",
    "Aggregation sums": r"_collide|_share\b|pbmcore_11aggregation",
    "Factorising": r"_eliminate|_invert|_decompose|_pivot|_factorise|openblas",
    "Products with tables: linear solves, breakage, prediction": r"_product|linear\.|_redistribute",
    "Step control and vector sums": r"loops_|bdf\.|balance\.|libm\.",
    "Python, allocation and copies": r"",
}
SIZES = (35, 137, 341)


def spin(classes: int, seconds: float) -> float:
    """Solve the Li case over and over; the median time of one solve."""
    case, times = cases.li(classes), []
    end = time.perf_counter() + seconds
    while (begin := time.perf_counter()) < end:
        case.integrate(1e-6)
        times.append(time.perf_counter() - begin)
    return statistics.median(times)


def _command(classes: int, seconds: float) -> list[str]:
    script = f"import os, benchmarks.inside as b; print(b.spin({classes}, {seconds}), flush=True)"
    return [sys.executable, "-c", f"{script}; os._exit(0)"]


def _shares(classes: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        data = os.path.join(folder, "perf.data")
        # Sampling starts once the imports are over.
        record = ["perf", "record", "-q", "-D", "4000", "-F", "4000", "-o", data]
        subprocess.run([*record, *_command(classes, 8)], check=True, capture_output=True)
        report = ["perf", "report", "-i", data, "--stdio", "--sort", "dso,sym", "-n"]
        text = subprocess.run(report, check=True, capture_output=True, text=True).stdout
    counts: dict[str, int] = collections.Counter()
    for samples, place in re.findall(r"^ +[\d.]+% +(\d+) +(.*)", text, re.MULTILINE):
        counts[next(k for k, pattern in PARTS.items() if re.search(pattern, place))] += int(samples)
    return {part: counts[part] / sum(counts.values()) for part in PARTS}


def profile() -> str:
    if shutil.which("perf") is None:
        return "Not run: Linux perf is not installed."
    try:
        shares = [_shares(classes) for classes in SIZES]
    except subprocess.CalledProcessError:
        return "Not run: perf may not record on this machine."
    rows = [[part, *(f"{100 * found[part]:.0f} %" for found in shares)] for part in PARTS]
    return table(["Part", *(f"{classes} classes" for classes in SIZES)], rows)


def instruction_sets() -> str:
    times = collections.defaultdict(list)
    for _ in range(3):
        for classes in SIZES:
            for name in simd.available:
                environment = {**os.environ, "FLOCPBM_SIMD": name}
                output = subprocess.check_output(_command(classes, 0.7), env=environment)
                times[name, classes].append(float(output))
    typical = {key: statistics.median(values) for key, values in times.items()}
    rows = [
        [
            f"`{name}`",
            *(
                f"{duration(typical[name, n])} ({typical['portable', n] / typical[name, n]:.1f}×)"
                for n in SIZES
            ),
        ]
        for name in simd.available
    ]
    return table(["Loops", *(f"{classes} classes" for classes in SIZES)], rows)
