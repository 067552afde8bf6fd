"""The Windows wheel: cross-built with mingw-w64, and tested under Wine."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from .workspace import (
    CACHE,
    FIRST_COMMANDS,
    ROOT,
    build_wheel,
    conda_python,
    environment,
    holds,
    output,
    pip_install,
    publish,
    require,
    requirements_of_tests,
    run,
    tests_alone,
)

_GCC = "x86_64-w64-mingw32-gcc"
_OBJDUMP = "x86_64-w64-mingw32-objdump"
#: The libraries that every Python on Windows 10 or later has.
_PRESENT = re.compile(r"kernel32\.dll|python3\d+\.dll|api-ms-win-crt-.*\.dll", re.IGNORECASE)
_ALIGNED_MOVE = re.compile(r"\bvmov(?:ap[sd]|dqa)\b.*(?:%ymm.*\(|\).*%ymm).*")
#: pip reads the markers of dependencies for the system it runs on, and so leaves these out.
_WINDOWS_ONLY = ("colorama", "tzdata")
_WINE_PREFIX = CACHE / "wine"
_WINE = {
    "WINEPREFIX": str(_WINE_PREFIX),
    "WINEDEBUG": "-all",
    # numpy needs Microsoft's C runtime, which conda-forge's Python brings. The others are
    # turned off so that Wine offers no downloads, writes no menus and opens no debugger.
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
    # The first gives file names in UTF-8, and with it Wine takes the code pages 1252 and 437.
    "LC_ALL": "C.UTF-8",
    "DISPLAY": "",
}


def _check_modules(wheel: Path) -> None:
    """Stop if a module needs a library that Windows lacks, or an aligned stack."""
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
        for module in Path(folder).glob("pbmcore/*.pyd"):
            for library in re.findall(r"DLL Name: (\S+)", output(_OBJDUMP, "-p", module)):
                if not _PRESENT.fullmatch(library):
                    raise SystemExit(f"{module.name} needs {library}, which users may not have")
        shared = Path(folder, "pbmcore", "library", "flocpbm.dll")
        for library in re.findall(r"DLL Name: (\S+)", output(_OBJDUMP, "-p", shared)):
            if not _PRESENT.fullmatch(library) or library.lower().startswith("python"):
                raise SystemExit(f"{shared.name} needs {library}, which is not the C runtime")
        for module in (*Path(folder).glob("pbmcore/loops_avx2.*.pyd"), shared):
            if move := _ALIGNED_MOVE.search(output(_OBJDUMP, "-d", module)):
                raise SystemExit(
                    f"{module.name} has a move that needs 32-byte alignment: {move[0]}"
                )


def build(version: str) -> Path:
    """Build the wheel for one Python. The same version on Linux runs setuptools."""
    require(_GCC, "mingw-w64 (on Debian, gcc-mingw-w64-x86-64)")
    target, digits = conda_python(version, "win-64"), version.replace(".", "")
    # Debian's mingw-w64 links the old msvcrt.dll by default, but Python uses the Universal CRT.
    specs = CACHE / "ucrt.specs"
    specs.write_text(output(_GCC, "-dumpspecs").replace("-lmsvcrt", "-lucrt"), "utf-8")
    flags = {
        "_PYTHON_HOST_PLATFORM": "win-amd64",
        "SETUPTOOLS_EXT_SUFFIX": f".cp{digits}-win_amd64.pyd",
        "CC": _GCC,
        "CFLAGS": f'-DNDEBUG -D_UCRT "-I{target / "include"}"',
        "LDSHARED": f'{_GCC} -shared -s "-specs={specs}"',
    }
    # Naming ucrt first takes pow, exp and log from it, and not mingw's slow x87 ones.
    options = (f"library_dirs = {target / 'libs'}", f"libraries = python{digits} ucrt")
    wheel = build_wheel(environment(version), f"windows-{version}", flags, options)
    _check_modules(wheel)
    return publish(wheel, f"flocpbm-*-cp{digits}-win_amd64.whl")


def wine(*command: str | Path, cwd: Path | None = None) -> None:
    """Run `command` under Wine, through pipes: Python there cannot use other standard streams."""
    with subprocess.Popen(
        ["wine", *command],
        cwd=cwd,
        env={**os.environ, **_WINE},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdin and process.stdout
        process.stdin.close()
        while chunk := os.read(process.stdout.fileno(), 4096):
            sys.stdout.buffer.write(chunk)
            sys.stdout.buffer.flush()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)


def _set_up_wine() -> None:
    require("wine", "Wine (on Debian, wine and wine64)")
    if (_WINE_PREFIX / "complete").exists():
        return
    wine("wineboot", "--init")
    wine("winecfg", "-v", "win10")
    library = _WINE_PREFIX / "drive_c" / "windows" / "system32" / "bcryptprimitives.dll"
    if not library.exists():
        run(_GCC, "-shared", "-o", library, Path(__file__).with_name("bcryptprimitives.c"))
    (_WINE_PREFIX / "complete").touch()


def _install_requirements(version: str, prefix: Path) -> None:
    # Wine has no compiler. Without Cython, the test that compiles a host module is skipped.
    requirements = [name for name in requirements_of_tests() if not name.startswith("Cython")]
    requirements += [*_WINDOWS_ONLY, "pip"]
    packages = prefix / "Lib" / "site-packages"
    if not holds(packages / "requirements.txt", "\n".join(requirements)):
        shutil.rmtree(packages, ignore_errors=True)
        options = ("--platform", "win_amd64", "--only-binary", ":all:", "--no-compile")
        pip_install(environment(version), *options, "--target", packages, *requirements)
        (packages / "requirements.txt").write_text("\n".join(requirements), "utf-8")
    shutil.copy(Path(__file__).with_name("wine_clock.py"), packages / "sitecustomize.py")


def _run_c_host(flocpbm: Path, folder: Path) -> None:
    """Export the example plant in `folder`, and run it in the example C host."""
    wine(flocpbm, "example", "plant", cwd=folder)
    wine(
        flocpbm, "export", "storm.toml", "-o", "plant.flocpbm", "--inputs", "shear.well", cwd=folder
    )
    source = ROOT / "examples" / "c_host" / "host.c"
    run(_GCC, source, "-I.", "flocpbm.dll", "-o", "host.exe", cwd=folder)
    wine("host.exe", f"Z:{folder / 'plant.flocpbm'}", cwd=folder)


def test(version: str, pytest_arguments: Sequence[str]) -> None:
    """Build the wheel for one Python, install it under Wine, and run the tests on it."""
    wheel, prefix = build(version), conda_python(version, "win-64")
    _set_up_wine()
    _install_requirements(version, prefix)
    python = prefix / "python.exe"
    options = (
        "--quiet",
        "--no-index",
        "--no-deps",
        "--force-reinstall",
        "--no-warn-script-location",
    )
    wine(python, "-m", "pip", "--isolated", "install", *options, wheel.name, cwd=wheel.parent)
    with tests_alone() as folder:
        wine(python, "../installed.py", "avx2", cwd=folder)
        (empty := folder.with_name("empty")).mkdir()
        for command in FIRST_COMMANDS:
            wine(prefix / "Scripts" / "flocpbm.exe", *command.split(), cwd=empty)
        (accented := folder.with_name("station d'épuration")).mkdir()
        _run_c_host(prefix / "Scripts" / "flocpbm.exe", accented)
        wine(python, "-m", "pytest", *pytest_arguments, cwd=folder)
