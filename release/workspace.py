"""The folder of environments and compiled files that is kept between runs, and shared steps."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("RELEASE_CACHE") or ROOT / "build" / "release").resolve()
DIST = ROOT / "dist"

_SOURCES = ("setup.py", "pyproject.toml", "README.md", "LICENSE", "pbmcore", "python", "examples")
_COMPILED = ("__pycache__", "*.so", "*.pyd", "*.dll", "*.dylib")
_GENERATED = (*_COMPILED, "*.egg-info", "pbmcore/*.c", "pbmcore/*.html")
#: The tests get the core's sources, which one of them reads, but nothing that can be imported.
_NOT_FOR_TESTS = {"python", "build", "dist", "out"}
#: What a new user types after `flocpbm`, in an empty folder.
FIRST_COMMANDS = (
    "example tutorial",
    "fit study.toml --plot fit.png",
    "example plant",
    "run storm.toml -o storm.nc --plot storm.png",
)


def run(*command: str | Path, cwd: Path | None = None, env: Mapping[str, str] = {}) -> None:
    """Run `command` with `env` added to the environment. Raises if it fails."""
    subprocess.run(command, cwd=cwd, env={**os.environ, **env}, check=True)


def output(*command: str | Path) -> str:
    """What `command` prints. Raises if it fails."""
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def require(program: str, source: str) -> None:
    """Stop if `program` is not on PATH, naming the `source` to install it from."""
    if not shutil.which(program):
        raise SystemExit(f"{program} is not on PATH; install {source}")


def pip_install(python: Path, *arguments: str | Path) -> None:
    """Run `pip install`, which then prints only errors."""
    run(python, "-m", "pip", "install", "-qq", "--disable-pip-version-check", *arguments)


def requirements_of_tests() -> list[str]:
    """The package's dependencies, with those of its `test` extra."""
    return output(sys.executable, ROOT / ".ci" / "requirements.py", "test").splitlines()


def holds(stamp: Path, text: str) -> bool:
    """Whether the file `stamp` exists and holds `text`."""
    return stamp.is_file() and stamp.read_text("utf-8") == text


def conda_python(version: str, platform: str) -> Path:
    """The folder of conda-forge's Python for `platform`, which is downloaded on first use."""
    prefix = CACHE / f"python-{version}-{platform}"
    if not (prefix / "complete").exists():
        require("micromamba", f"it, to fetch Python {version} for {platform} from conda-forge")
        shutil.rmtree(prefix, ignore_errors=True)
        options = ("--yes", "--quiet", "--override-channels", "--channel", "conda-forge")
        target = ("--prefix", prefix, "--platform", platform)
        run("micromamba", "create", *options, *target, f"python={version}")
        (prefix / "complete").touch()
    return prefix


def _linux_python(version: str) -> Path:
    found = shutil.which(f"python{version}")
    # pyenv puts a stub on PATH for each version that it knows, which fails unless selected.
    if (
        found
        and subprocess.run([found, "-c", "import ensurepip"], capture_output=True).returncode == 0
    ):
        return Path(found)
    return conda_python(version, "linux-64") / "bin" / "python"


def environment(version: str) -> Path:
    """The interpreter of an environment with all that builds and tests a wheel on Linux."""
    folder = CACHE / f"venv-{version}"
    python, stamp = folder / "bin" / "python", folder / "requirements.txt"
    build = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["build-system"]["requires"]
    requirements = [*requirements_of_tests(), *build, "auditwheel", "patchelf"]
    if not python.exists():
        run(_linux_python(version), "-m", "venv", "--clear", folder)
    if not holds(stamp, "\n".join(requirements)):
        pip_install(python, *requirements)
        stamp.write_text("\n".join(requirements), "utf-8")
    return python


def _source_files(folder: Path) -> set[Path]:
    """The sources under `folder`, relative to it."""
    found = (path for name in _SOURCES for path in (folder / name, *(folder / name).rglob("*")))
    return {
        relative
        for relative in (path.relative_to(folder) for path in found if path.is_file())
        if not any(part.match(p) for part in (relative, *relative.parents) for p in _GENERATED)
    }


def _update_copy(copy: Path) -> set[Path]:
    """Make `copy` hold the checkout's sources, and return those that this changed.

    The others keep their times, so that only what has changed is compiled again.
    """
    wanted = _source_files(ROOT)
    changed = _source_files(copy) - wanted
    for name in changed:
        (copy / name).unlink()
    for name in wanted:
        content = (ROOT / name).read_bytes()
        if not (copy / name).is_file() or (copy / name).read_bytes() != content:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(content)
            changed.add(name)
    return changed


def build_wheel(
    python: Path, name: str, env: Mapping[str, str], options: Iterable[str] = ()
) -> Path:
    """Build a wheel in the cache's folder `name`, with `options` for setuptools' `build_ext`."""
    copy = CACHE / name
    config, stamp, wheels = copy / "setup.cfg", copy / "settings.txt", copy / "wheel"
    changed, settings = _update_copy(copy), repr([env, *options])
    # setuptools notices neither new compiler options nor deleted files.
    if Path("setup.py") in changed or not holds(stamp, settings):
        shutil.rmtree(copy / "build", ignore_errors=True)
    stamp.write_text(settings, "utf-8")
    for built in list(copy.glob("build/lib*/**/*")):
        module = built.name.partition(".")[0]
        current = module == "_cyutility" or (copy / "pbmcore" / f"{module}.pyx").exists()
        if built.is_file() and not (built.suffix in (".so", ".pyd") and current):
            built.unlink()
    jobs = os.environ.get("JOBS") or os.cpu_count()
    config.write_text("\n".join(["[build_ext]", f"parallel = {jobs}", *options, ""]), "utf-8")
    shutil.rmtree(wheels, ignore_errors=True)
    print(f"Building {name}; the first time takes some minutes", flush=True)
    command = ("-m", "pip", "wheel", "--quiet", "--no-deps", "--no-build-isolation")
    run(python, *command, "--wheel-dir", wheels, copy, env=env)
    (wheel,) = wheels.glob("*.whl")
    return wheel


def publish(wheel: Path, pattern: str) -> Path:
    """Copy `wheel` to `dist/`, in place of the older wheels there that match `pattern`."""
    DIST.mkdir(exist_ok=True)
    for older in DIST.glob(pattern):
        older.unlink()
    print(f"Built dist/{wheel.name}", flush=True)
    return Path(shutil.copy(wheel, DIST))


@contextlib.contextmanager
def tests_alone() -> Iterator[Path]:
    """A temporary copy of the checkout without the package, so only an installed one is found."""
    with tempfile.TemporaryDirectory(prefix="flocpbm-") as scratch:
        copy = Path(scratch, "checkout")
        copy.mkdir()
        for entry in ROOT.iterdir():
            if entry.is_file():
                shutil.copy(entry, copy)
            elif entry.name not in _NOT_FOR_TESTS and not entry.name.startswith("."):
                shutil.copytree(entry, copy / entry.name, ignore=shutil.ignore_patterns(*_COMPILED))
        shutil.copy(ROOT / ".ci" / "installed.py", scratch)
        if (data := ROOT.parent / "shared" / "data").is_dir():
            Path(scratch, "shared").mkdir()
            Path(scratch, "shared", "data").symlink_to(data)
        yield copy
