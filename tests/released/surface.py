"""Everything that a user's program may rely on, as a line of text for each thing.

To record a release, run this with that release installed, and save what it prints as
`<commit>.txt` in this folder. It leaves out what the lists here already have. A class's attributes
and methods count as public if its docstring names them.

    PYTHONPATH=tests python tests/released/surface.py
"""

import inspect
import json
import re
import tempfile
import types
import typing
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pydantic
import pyogrio
import rasterio
import towns
import tunnels
import xarray as xr

import geovuln
from geovuln.cli import commands

FOLDER = Path(__file__).parent


def released():
    """The lines of every release's list."""
    return {
        line
        for path in FOLDER.glob("*.txt")
        for line in path.read_text("utf-8").splitlines()
        if not line.startswith("#")
    }


def surface(scratch):
    """The lines of the installed geovuln. Jobs are run in the folder `scratch`."""
    return {*python_api(), *command_line(), *job_keys(), *stage_tables(), *output_files(scratch)}


# The Python API


def public_callables():
    """Each function, constructor and method that users call, by name."""
    callables = {}
    for name in geovuln.__all__:
        thing = getattr(geovuln, name)
        if inspect.isfunction(thing) or name in ("Rupture", "GroundMotionModel"):
            callables[name] = thing
    for cls in public_classes():
        for name in documented_members(cls):
            is_field = name in typing.get_type_hints(cls)
            if inspect.isfunction(getattr(cls, name, None)) and not is_field:
                callables[f"{cls.__name__}.{name}"] = getattr(cls, name)
    return callables


def public_classes():
    """The exported classes, and those that public functions, methods and attributes give."""
    classes = set()
    waiting = [getattr(geovuln, name) for name in geovuln.__all__]
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, property):
            waiting.append(thing.fget)
        elif inspect.isfunction(thing):
            waiting.append(typing.get_type_hints(thing).get("return"))
        elif isinstance(thing, types.UnionType):
            waiting += typing.get_args(thing)
        elif is_ours(thing) and thing not in classes and not issubclass(thing, dict):
            classes.add(thing)
            if not issubclass(thing, pydantic.BaseModel):  # its attributes are job keys
                hints = typing.get_type_hints(thing)
                waiting += [
                    hints.get(n) or getattr(thing, n, None) for n in documented_members(thing)
                ]
    return classes


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("geovuln")


def documented_members(cls):
    """The attributes and methods that a class has and that its docstring names."""
    members = {*dir(cls), *typing.get_type_hints(cls)}
    members |= set(re.findall(r"self\.(\w+)(?::.*)? =", inspect.getsource(cls)))
    text = inspect.cleandoc(cls.__doc__ or "")
    quoted = re.findall(r"`(\w+)[`(]", text)
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: :.*|\(.*)?$", text, re.MULTILINE)
    named = {*quoted, *", ".join(entries).split(", ")}
    return sorted(name for name in members & named if not name.startswith("_"))


def python_api():
    for name in geovuln.__all__:
        yield f"name {name}"
    for cls in public_classes():
        for name in documented_members(cls):
            yield f"member {cls.__name__}.{name}"
    for name, function in public_callables().items():
        for position, parameter in enumerate(inspect.signature(function).parameters.values()):
            yield f"argument {name}({parameter.name})"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"argument {name}({parameter.name}) at position {position}"
            if parameter.default is not parameter.empty:
                yield f"argument {name}({parameter.name}) is optional"


# The commands and the job file


def command_line():
    for name, command in {"": commands, **commands.commands}.items():
        call = f"geovuln {name}".strip()
        yield f"command {call}"
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        yield from (f"flag {call} <argument {place}>" for place in range(len(arguments)))
        for option in (p for p in command.params if isinstance(p, click.Option)):
            for flag in option.opts:
                yield f"flag {call} {flag}"
                if not option.required:
                    yield f"flag {call} {flag} is optional"
                for choice in getattr(option.type, "choices", ()):
                    yield f"flag {call} {flag} {choice}"


# The class that checks each table of a job, and where that table stands.
JOB_TABLES = {
    "Job": "",
    "File": "<any file>.",
    "Exposure": "exposure.",
    "Hazard": "hazard.",
    "RuptureKeys": "hazard.rupture.",
    "WeightedGmm": "hazard.gmm[].",
    "Vulnerability": "vulnerability.",
    "WeightedModel": "vulnerability.fragility[].",
    "CasualtyKeys": "casualties.",
    "Output": "output.",
    "RetrofitKeys": "retrofit[].",
    "LogicTree": "logic_tree.",
    "Level": "logic_tree.levels[].",
    "Branch": "logic_tree.levels[].branches[].",
}


def tables_under(base):
    """Every public table of keys. A private one only lends its keys to those under it."""
    for table in base.__subclasses__():
        yield from tables_under(table) if table.__name__.startswith("_") else [table]


def job_keys():
    for table in tables_under(geovuln.Job.__base__):
        for name, field in table.model_fields.items():
            key = JOB_TABLES[table.__name__] + (field.alias or name)
            yield f"key {key}"
            if not field.is_required():
                yield f"key {key} is optional"


# What the stages return, and what the commands write


def names_in(label, thing):
    """The columns of a table, the variables and dimensions of an array, or a mapping's keys."""
    if isinstance(thing, pd.DataFrame):
        yield from (f"column {label}: {name}" for name in thing.columns)
    elif isinstance(thing, xr.Dataset):
        for name, values in thing.variables.items():
            yield f"variable {label}: {name}({', '.join(values.dims)})"
        yield from (f"attribute {label}: {name}" for name in thing.attrs)
    elif isinstance(thing, xr.DataArray):
        yield f"variable {label}: ({', '.join(thing.dims)})"
    elif isinstance(thing, dict):
        for key, value in thing.items():
            yield f"entry {label}: {key}"
            if key != "magnitudes":  # its labels follow the number of deaths
                yield from names_in(f"{label}/{key}", value)
    elif isinstance(thing, list) and thing:
        yield from names_in(f"{label}[]", thing[0])


def stage_tables():
    classes = towns.classes()
    survey = geovuln.classify(towns.survey(), "sara", classes=classes)
    composition = geovuln.fit_composition(classes, survey)
    cells = geovuln.populated_cells(towns.raster(towns.people()))
    fragility = geovuln.combine_fragility(
        [geovuln.read_fragility("sara")], classes=classes["class"]
    )
    shaking = geovuln.ground_motion(
        geovuln.Rupture(**towns.RUPTURE), "MontalvaEtAl2017SInter", cells.lon, cells.lat,
        vs30=600, measures=fragility.measures(classes["class"]),
    )  # fmt: skip
    zones = geovuln.assign_zones(cells, towns.zones(), "code")
    losses = geovuln.simulate_losses(cells, composition, shaking, fragility, seed=1, zones=zones)
    intensity = dict.fromkeys(fragility.measures(classes["class"]), 0.3)
    tables = {
        "classify": survey,
        "Composition.table": composition.table,
        "disaggregate": geovuln.disaggregate(cells, composition),
        "ground_motion": shaking,
        "sample_fields": geovuln.sample_fields(shaking, 2, seed=1),
        "CombinedFragility.at": fragility.at("MUR-H1-3", 0.3),
        "CombinedFragility.sample": fragility.sample("MUR-H1-3", 0.3, 2, seed=1),
        "loss_at_intensity": geovuln.loss_at_intensity(
            cells, composition, intensity, fragility, seed=1, draws=32
        ),
    }
    for name in ("cells", "draws", "classes", "zones", "variance_shares"):
        tables[f"Losses.{name}"] = getattr(losses, name)
    for label, table in tables.items():
        yield from names_in(label, table)


def jobs(exported):
    """Jobs that between them write every kind of output."""
    models = {"fragility": ["hazus:MC", "hazus:LC"]}
    grid = towns.town_job(
        exposure={"by_zone": True}, vulnerability=models, output={"intensity": 0.3}
    )
    grid["casualties"] = {"rates": {"W-WLI-H1-3": {"mean": 0.01, "cov": 0.5}}}
    assets = tunnels.points(2, lon=-71.55, lat=-33.05, occupants=4, **{"class": "URML"})
    exposure = {"assets": assets, "zones": towns.zones(), "zone_field": "code"}
    on_assets = grid | {"exposure": exposure, "casualties": {}}
    annual = {"hazard": {"curves": tunnels.power_law(), "fields": 100}}
    levels = [
        {"key": "exposure.prior", "values": ["flat", "informative"]},
        {"key": "hazard.vs30", "values": [300, 760], "weights": [0.4, 0.6]},
    ]
    return {
        "earthquake": grid | {"output": {"intensity": 0.3, "report": True}},
        "assets": on_assets | {"vulnerability": models | {"sample_damage": True}},
        "annual": grid | annual,
        "annual assets": on_assets | annual,
        "tree": grid | {"logic_tree": {"portfolios": 10, "levels": levels}},
        "given fields": {
            "exposure": {"assets": exported / "exposure.xml"},
            "hazard": {"gmf": exported / "gmf-data.csv", "sites": exported / "sitemesh.csv"},
            "vulnerability": {"functions": exported / "vulnerability.xml"},
            "output": {"report": False},
        },
    }


def output_files(scratch):
    town = towns.write_town(scratch)
    geovuln.export(town, scratch / "export", fields=4)
    yield from files_in("export", scratch / "export")
    for label, job in jobs(scratch / "export").items():
        geovuln.run(job).write(scratch / label)
        yield from files_in(label, scratch / label)
    yield from command_outputs(town, scratch)


def command_outputs(town, scratch):
    run = towns.command("run", town, "-o", scratch / "run", "--progress", "json")
    for line in run.stdout.splitlines():
        event = json.loads(line)
        yield from (f"entry progress/{event['event']}: {key}" for key in event)

    rng = np.random.default_rng(1)
    shaking = rng.lognormal(-1, 0.5, 200)
    state = (4 * shaking + rng.normal(size=200)).clip(0, 2).astype(int)
    damage = pd.DataFrame({"class": "A", "imt": "PGA", "intensity": shaking, "state": state})
    damage.to_csv(scratch / "damage.csv", index=False)
    deaths = pd.DataFrame({"class": "concrete", "occupants": 10, "deaths": [0, 1, 0, 4, 2] * 4})
    deaths.to_csv(scratch / "deaths.csv", index=False)
    out = scratch / "commands"
    out.mkdir()
    for *words, name in (
        ("classify", scratch / "survey.csv", "--scheme", "sara", "classified.csv"),
        ("convert", scratch / "classes.csv", "--from", "sara", "--to", "hazus", "converted.csv"),
        ("fit", scratch / "damage.csv", "curves.csv"),
        ("mortality", scratch / "deaths.csv", "rates.json"),
    ):
        done = towns.command(*words, "-o", out / name)
        assert done.exit_code == 0, done.output
    yield from files_in("commands", out)


def files_in(label, folder):
    for path in folder.iterdir():
        name = f"{label}/{path.name}"
        yield f"file {name}"
        if path.suffix == ".csv":
            yield from names_in(name, pd.read_csv(path, comment="#", nrows=1))
        elif path.suffix == ".json":
            yield from names_in(name, json.loads(path.read_bytes()))
        elif path.suffix == ".nc":
            yield from names_in(name, xr.load_dataset(path, engine="scipy"))
        elif path.suffix == ".gpkg":
            for layer in pyogrio.list_layers(path)[:, 0]:
                yield from names_in(f"{name}/{layer}", pyogrio.read_dataframe(path, layer=layer))
        elif path.suffix == ".tif":
            with rasterio.open(path) as raster:
                for number, band in enumerate(raster.descriptions, 1):
                    yield f"band {name}: {number} {band}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", geovuln.GeovulnWarning)
    with tempfile.TemporaryDirectory() as folder:
        click.echo("\n".join(sorted(surface(Path(folder)) - released())))
