"""Study files: models, free parameters and experiments, in TOML."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _checks as checks
from .._calibration.experiment import Experiment
from .._calibration.fitting import OBJECTIVES, fit
from .._calibration.parameters import free_parameters, owners_of
from .._calibration.result import FitResult
from .._calibration.target import sampler_of
from .._checks import check_keys, check_version
from .._errors import FitWarning, GridWarning, SolverError, located, warn
from .._integrate.options import SOLVER_KEYS
from .._systems.base import System
from .._systems.kinds import system_of
from .._systems.names import is_shares
from . import toml
from .context import Context
from .inputs import FileReader, by_path, read_conditions, read_shears
from .models import read_model
from .plants import network_keys, read_subject
from .scenario import material_of, read_context, read_observables, read_options, read_title
from .starts import read_start
from .study_experiments import ExperimentTable, read_experiment
from .units import convert
from .unused_keys import warn_of_unused_flocs, warn_unused

#: The version of study files. A file that gives none is version 1; version 2 gives the model
#: the material in [flocs], and adds observables and plants.
STUDY_FORMAT = 2

_TABLES = ("model", "free", "candidate", "experiment", "fit", "forecast", "flocs", "observables")
_SEARCH = ("objective", "absolute_sigma", "independent_samples", "starts", "seed")
_BOUNDS = ("low", "high", "scale", "per_experiment")


@dataclass(frozen=True)
class Candidate:
    """One model with the arguments of its `fit`. The only model of a study has no name."""

    name: str
    #: The model or the plant, with no start.
    system: System
    experiments: list[Experiment]
    free: dict[str, tuple[Any, ...]]
    per_experiment: list[str]


@dataclass(frozen=True)
class Forecast:
    """The `[forecast]` table. What is None comes from the `experiment`, by default the first."""

    experiment: int | None = None
    shear: Any = None
    duration: float | None = None
    #: Gives the start for the fitted model.
    start: Callable[[Any], Any] | None = None
    conditions: dict[str, Any] | None = None


@dataclass(frozen=True)
class Study:
    """A study file, read and checked."""

    context: Context
    title: str
    candidates: list[Candidate]
    #: Keywords of `fit`.
    options: dict[str, Any]
    forecast: Forecast | None

    def fit(self, progress: bool | None = False) -> dict[str, FitResult]:
        """Fit each candidate. Warnings and errors name the one they are about."""
        results = {}
        for candidate in self.candidates:
            conditions = [path for own in candidate.experiments for path in own.conditions or ()]
            self.context.warn_if_derived([*candidate.free, *conditions])
            about = f"{candidate.name}: " if candidate.name else ""
            with located(self.context.files[0]), warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", FitWarning)
                try:
                    results[candidate.name] = fit(
                        candidate.system.subject,
                        candidate.experiments,
                        candidate.free,
                        per_experiment=candidate.per_experiment,
                        progress=progress,
                        **self.options,
                    )
                except (ValueError, SolverError) as error:
                    raise ValueError(f"{about}{error}") from None
            for warning in said:
                warn(f"{about}{warning.message}", warning.category)
        return results


def read_study(path: Path) -> Study:
    """The study in the TOML file at `path`, with the data files it names."""
    document = toml.load(path)
    with located(path):
        check_version("the file", document.get("format_version", 1), STUDY_FORMAT)
        if "run" in document and "experiment" not in document:
            raise ValueError(
                "this is a scenario, for flocpbm run; a study has [free] and [[experiment]] tables"
            )
        keys = ("format_version", "title", *_TABLES, *network_keys())
        check_keys(document, "the file", keys, ["experiment"])
        context = read_context(document, path)
        shared = read_observables(document.get("observables", {}))
        plans = list(_plans(document, context))
        runs = [
            read_experiment(table, number, context, shared, plans[0][2])
            for number, table in enumerate(_listed(document["experiment"], "experiment"), 1)
        ]
        labels = _distinct([run.options["label"] for run in runs], "experiment", "label")
        candidates = []
        for key, name, system, free in plans:
            with located(key) if key else contextlib.nullcontext():
                candidates.append(_candidate(name, system, free, "free", runs))
        _distinct([candidate.name for candidate in candidates], "candidate", "name")
        options = _options(document.get("fit", {}))
        _check_grids(candidates, options)
        forecast = document.get("forecast")
        if forecast is not None:
            forecast = _forecast(forecast, labels, candidates[0], context)
        _warn_of_overridden(document)
        if material_of(document, context) is None:
            warn_of_unused_flocs(document)
        return Study(context, read_title(document, path), candidates, options, forecast)


def _warn_of_overridden(document: Mapping[str, Any]) -> None:
    """Warn of the shared `[free]` and `[model]` keys that no candidate uses."""
    if "candidate" not in document:
        return
    tables = _listed(document["candidate"], "candidate")
    keys = [
        f"model.{key}"
        for key in document.get("model", {})
        if all(key in table.get("model", {}) for table in tables)
    ]
    if "free" in document and all("free" in table for table in tables):
        keys.append("[free]")
    warn_unused(keys, "every candidate has its own")


def _listed(value: Any, key: str) -> list[Any]:
    tables = [value] if isinstance(value, Mapping) else value
    if not isinstance(tables, list) or not tables:
        raise ValueError(f"{key} must be one or more tables, each headed [[{key}]]")
    return tables


def _distinct(names: list[str], table: str, key: str) -> list[str]:
    for number, name in enumerate(names, 1):
        if name in names[: number - 1]:
            raise ValueError(f"{table}[{number}].{key} repeats {name!r}; give each its own")
    return names


def _check_grids(candidates: list[Candidate], options: Mapping[str, Any]) -> None:
    """Refuse, before any fit, candidates whose distributions could not be compared."""
    first, only = candidates[0], OBJECTIVES[options.get("objective", "least-squares")]
    names = [only] if only else [name for run in first.experiments for name in run.variables or ()]
    for number, candidate in enumerate(candidates, 1):
        if any(map(is_shares, names)) and candidate.system.model.grid != first.system.model.grid:
            raise ValueError(
                f"candidate[{number}] has another grid than the first, so their errors in "
                "distributions cannot be compared; use one grid, or fit sizes such as d50"
            )


def _plans(document: Mapping[str, Any], context: Context) -> Iterator[tuple[str, str, System, Any]]:
    """For each candidate: its key in the file, its name, its system and its `free` table."""

    def system(table: Any) -> System:
        model = read_model(table, "model", material_of(document, context), context)
        return system_of(read_subject(document, model, context))

    if "candidate" not in document:
        check_keys(document, "the file", document, ("model", "free"))
        yield "", "", system(document["model"]), document["free"]
        return
    base = document.get("model", {})
    check_keys(base, "model", base)
    for number, table in enumerate(_listed(document["candidate"], "candidate"), 1):
        key = f"candidate[{number}]"
        needed = ["name", *(name for name in ("model", "free") if name not in document)]
        check_keys(table, key, ("name", "model", "free"), needed)
        if not isinstance(table["name"], str) or not table["name"]:
            raise ValueError(f"{key}.name must be text in quotes, not {table['name']!r}")
        own = table.get("model", {})
        check_keys(own, f"{key}.model", own)
        with located(key):
            candidate = system({**base, **own})
        yield key, table["name"], candidate, table.get("free", document.get("free"))


def _candidate(
    name: str, base: System, table: Any, key: str, runs: list[ExperimentTable]
) -> Candidate:
    free, own, experiments, systems = {}, [], [run.on(base.model) for run in runs], []
    for run, experiment in zip(runs, experiments, strict=True):
        with located(run.key), warnings.catch_warnings():
            warnings.simplefilter("ignore", GridWarning)  # The fit gives it.
            systems.append(sampler_of(experiment, base).system)
    known = [system.parameters() for system in systems]
    for path, entry in by_path(table, key, {*_BOUNDS}):
        place = f"{key}.{path}"
        with located(key):
            unit = known[owners_of(known, path)[0]][path].unit
        if isinstance(entry, list) and len(entry) == 2:
            entry = dict(zip(_BOUNDS, entry, strict=False))
        if not isinstance(entry, Mapping):
            raise ValueError(f"{place} must be [low, high] or a table of them, not {entry!r}")
        check_keys(entry, place, _BOUNDS, _BOUNDS[:2])
        if path in free:
            raise ValueError(f"{place} is given twice; keep one")
        bounds = [convert(entry[end], unit, f"{place}.{end}") for end in _BOUNDS[:2]]
        free[path] = (*bounds, *([entry["scale"]] if "scale" in entry else []))
        if not isinstance(each := entry.get("per_experiment", False), bool):
            raise ValueError(f"{place}.per_experiment must be true or false, not {each!r}")
        if each:
            own.append(path)
    with located(key):
        free_parameters(systems, free, own, [run.label for run in experiments])
    return Candidate(name, base, experiments, free, own)


def _options(table: Any) -> dict[str, Any]:
    check_keys(table, "fit", (*_SEARCH, *SOLVER_KEYS))
    if "objective" in table:
        checks.choice("fit.objective", table["objective"], OBJECTIVES)
    return {**{key: table[key] for key in _SEARCH if key in table}, **read_options(table, "fit")}


def _forecast(table: Any, labels: list[str], first: Candidate, context: Context) -> Forecast:
    check_keys(table, "forecast", ("experiment", "shear", "conditions", "duration", "initial"))
    label = checks.choice("forecast.experiment", table.get("experiment", labels[0]), labels)
    index, reader, duration, start = labels.index(label), FileReader(context), None, None
    if "duration" in table:
        key = "forecast.duration"
        duration = checks.number(key, convert(table["duration"], "s", key), above=0)
    if "initial" in table:
        size = first.experiments[index].size or "solid"
        start = functools.partial(
            read_start, table["initial"], "forecast.initial", context, size=size
        )
        given = start(first.system.model)
        with located("forecast.initial"):
            first.system.starting(given, "it")  # Refuses a faulty one before the fit.
    shear = read_shears(table.get("shear"), "forecast.shear", reader)
    conditions = read_conditions(
        table.get("conditions", {}), "forecast.conditions", first.system.unit_of, reader
    )
    with located("forecast"):
        first.system.replace(first.system.under(shear, conditions))
    return Forecast(index if "experiment" in table else None, shear, duration, start, conditions)
