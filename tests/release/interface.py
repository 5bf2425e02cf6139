"""Describe what programs can rely on, as short facts about each name, command and manifest.

`test_interface.py` checks that every fact in `interface.json` is still true. To pin a new release,
run this file with that release installed: it adds to the record, and never removes from it.
"""

import dataclasses
import inspect
import json
import tempfile
from contextlib import chdir, suppress
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import yaml
from click.testing import CliRunner

import sparse_archetypes as sa
from sparse_archetypes.cli import main
from sparse_archetypes.io.exporting import write_spectra

RECORD = Path(__file__).with_name("interface.json")
MANIFEST = Path(sa.__file__).parents[2] / "napari.yaml"
PUBLIC_MODULES = (
    *("constrained", "cube", "datasets", "estimator", "io.exporting", "metrics"),
    *("preprocessing", "progress", "result", "spectra"),
)
INTERNAL = ("Reporter", "SILENT")
# Tried on each flag that takes a number or a word, to see which kinds of value it accepts.
SAMPLE_VALUES = ("auto", "validate", "otsu", "3", "0.5", "0-2,4", "1,2,3", "6x7", "1,0,0,0,1,0")
# In this order, since later ones use the result of the first.
COMMAND_LINES = (
    "unmix scene.npy -k 3 --library known.csv --resamples 2 -o result --json",
    "unmix missing.npy scene.npy --fixed-spectra known.csv -o several --json",
    "apply result scene.npy -o applied --envi --json",
    "info scene.npy --json",
    "info known.csv --json",
    "info result --json",
    "info missing.npy",
    "unmix scene.npy -k 3 -o result",
    "unmix scene.npy -o no-k",
    "unmix scene.npy -k 3 -o mistyped --no-such-flag",
    "unmix scene.npy -k 3 -o out-of-range --density 7",
    "--version",
    "-h",
)


def describe_name(name):
    """Facts about ``module:attribute``, where the module is relative to the package."""
    module, _, path = name.partition(":")
    found = import_module(f"sparse_archetypes.{module}".rstrip("."))
    for part in path.split("."):
        found = getattr(found, part)
    facts = ["exists"]
    if inspect.isclass(found):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        members = {*dir(found), *(field.name for field in fields)}
        facts += [f"has {member}" for member in sorted(members) if _is_ours(found, member)]
        facts += [f"is a {base.__name__}" for base in found.__mro__[1:] if _is_promised(base)]
    if callable(found) and not (inspect.isclass(found) and issubclass(found, Exception)):
        facts += _describe_arguments(inspect.signature(found).parameters.values())
    return facts


def _is_ours(cls, member):
    """Leave out what comes and goes with the version of Python or scikit-learn."""
    owner = next((base for base in cls.__mro__ if member in vars(base)), cls)
    is_generated = member.endswith("_request")
    return _in_package(owner) and not member.startswith("_") and not is_generated


def _is_promised(base):
    return base in (Exception, tuple) or base.__name__ in (*sa.__all__, "BaseEstimator")


def _in_package(thing):
    return str(getattr(thing, "__module__", "")).startswith("sparse_archetypes")


def _describe_arguments(parameters):
    facts, required = [], []
    for position, parameter in enumerate(parameters):
        name, kind = parameter.name, parameter.kind
        if kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            facts.append(f"takes {kind.description} arguments")
            continue
        if kind != parameter.KEYWORD_ONLY:
            facts.append(f"takes {name} at position {position}")
        if parameter.default is parameter.empty:
            required.append(name)
        if kind != parameter.POSITIONAL_ONLY:
            facts.append(f"takes {name} by keyword")
        if parameter.default is not parameter.empty:
            facts.append(f"{name} defaults to {parameter.default!r}")
    return [*facts, f"requires {', '.join(required) or 'nothing'}"]


def describe_command(name):
    """Facts about a command's arguments and flags."""
    parameters = main.commands[name].params
    arguments = [parameter for parameter in parameters if isinstance(parameter, click.Argument)]
    flags = [parameter for parameter in parameters if isinstance(parameter, click.Option)]
    facts = [
        f"takes arguments of counts {[argument.nargs for argument in arguments]}",
        f"requires {', '.join(flag.opts[0] for flag in flags if flag.required) or 'no flag'}",
    ]
    for flag in flags:
        count = 0 if flag.is_flag else flag.nargs
        facts += [f"{word} takes {count} values" for word in (*flag.opts, *flag.secondary_opts)]
        if count == 1 and flag.type is not click.STRING and not isinstance(flag.type, click.Path):
            for value in dict.fromkeys((*getattr(flag.type, "choices", ()), *SAMPLE_VALUES)):
                with suppress(click.BadParameter):
                    flag.type.convert(value, flag, None)
                    facts += [f"{word} accepts {value}" for word in flag.opts]
    return facts


def describe_runs():
    """The exit status of each of `COMMAND_LINES`, the keys of its JSON and the files it writes."""
    runs = {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(folder):
        spectra, scene = _small_scene()
        np.save("scene.npy", scene)
        write_spectra("known.csv", sa.Spectra(spectra))
        for line in COMMAND_LINES:
            before = set(Path().glob("*/*"))
            run = CliRunner().invoke(main, line, catch_exceptions=False)
            keys = _json_keys(json.loads(run.stdout)) if "--json" in line else ()
            written = sorted(set(Path().glob("*/*")) - before)
            runs[line] = [
                f"exits with {run.exit_code}",
                *(f"prints {key}" for key in sorted(set(keys))),
                *(f"writes {path.as_posix()}" for path in written),
            ]
    return runs


def _json_keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _json_keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from _json_keys(inner, f"{path}[]")


def _small_scene():
    spectra = np.array([[9, 7, 4, 2, 1, 1], [1, 2, 8, 9, 2, 1], [1, 1, 1, 2, 7, 9]]) / 10
    weights = np.random.default_rng(0).dirichlet(np.ones(3), (8, 9))
    weights[0, :3] = np.eye(3)
    return spectra, weights @ spectra


def describe_results():
    """The attributes of what the functions and estimators return."""
    spectra, scene = _small_scene()
    X = scene.reshape(-1, 6)
    result = sa.unmix(scene, 3, library=sa.Spectra(spectra))
    model = sa.SparseAA(3, density=0.8, lam="validate", init="mip", random_state=0).fit(X)
    results = {
        "unmix()": result,
        "unmix().fit": result.fit,
        "unmix().matches[0][0]": result.matches[0][0],
        "suggest_n_archetypes()": sa.suggest_n_archetypes(scene),
        "lambda_path()": sa.lambda_path(X, 3, [1.0]),
        "SparseAA().fit()": model,
        "SparseAA().fit().mip_": model.mip_,
        "SparseAA().fit().validation_": model.validation_,
        "ConstrainedSparseAA().fit()": sa.ConstrainedSparseAA(3, alpha=0.1).fit(X),
    }
    return {
        call: [f"has {member}" for member in dir(value) if _is_ours(type(value), member)]
        for call, value in results.items()
    }


def describe_manifest():
    """The plugin's name, and each id with what napari uses it for."""
    manifest = yaml.safe_load(MANIFEST.read_text(encoding="utf-8"))
    described = {"name": [manifest["name"]]}
    for kind, entries in manifest["contributions"].items():
        facts = described[kind] = []
        for entry in entries:
            command = entry.get("id") or entry["command"]
            facts.append(command)
            # Programs ask for a widget by its display name, and for a sample by its key.
            keys = ["key", "filename_patterns", "filename_extensions", "layer_types"]
            for key in keys + ["display_name"] * (kind == "widgets"):
                facts += [f"{command} {key} {value}" for value in np.ravel(entry.get(key, []))]
    return described


def public_names():
    """Every public name of the package and of `PUBLIC_MODULES`, and each class's methods."""
    found = {f":{name}": getattr(sa, name) for name in sa.__all__}
    names = list(found)
    for path in PUBLIC_MODULES:
        module = import_module(f"sparse_archetypes.{path}")
        for name, value in vars(module).items():
            is_defined_here = getattr(value, "__module__", None) == module.__name__
            is_declared = name in getattr(module, "__all__", ()) or name.endswith("_SUFFIXES")
            if (is_defined_here or is_declared) and not name.startswith(("_", *INTERNAL)):
                names.append(f"{path}:{name}")
                found.setdefault(f":{name}" if name in sa.__all__ else names[-1], value)
    for name, value in found.items():
        if inspect.isclass(value):
            methods = inspect.getmembers(value, inspect.isroutine)
            names += [f"{name}.{method}" for method, _ in methods if _is_ours(value, method)]
    return sorted(names)


def add_to_record():
    record = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    today = {
        "names": {name: describe_name(name) for name in public_names()},
        "results": describe_results(),
        "commands": {name: describe_command(name) for name in main.commands},
        "runs": describe_runs(),
        "manifest": describe_manifest(),
    }
    for section, subjects in today.items():
        known = record.setdefault(section, {})
        for subject, facts in subjects.items():
            known[subject] = list(dict.fromkeys([*known.get(subject, ()), *facts]))
    RECORD.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    add_to_record()
