"""What programs may rely on. `public.json` may gain entries, and never lose or change one.

Add new ones with `python -m reliability_pipeline_tests.test_public`. Asset keys and tables have their own tests.
"""

import inspect
import json
from pathlib import Path
from typing import get_args

import typer

from reliability_pipeline import stats
from reliability_pipeline.cli import app
from reliability_pipeline.config.models import Fleet
from reliability_pipeline.config.values import Settings

PROMISED = Path(__file__).parent / "public.json"


def arguments(name):
    found = getattr(stats, name)
    if inspect.isclass(found):
        found = getattr(found, "from_frame", None) or getattr(found, "from_frames", None)
    return [
        f"{place if each.kind is each.POSITIONAL_OR_KEYWORD else '*'} {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for place, each in enumerate(inspect.signature(found).parameters.values() if found else ())
    ]


def sections(model, name):
    yield name, [*model.model_fields, *(f"columns.{column}" for column in getattr(model, "COLUMNS", ()))]
    for key, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, Settings):
                yield from sections(kind, f"{name} {key}")


def surface():
    commands = typer.main.get_command(app).commands
    return (
        {f"stats.{name}": arguments(name) for name in stats.__all__}
        | dict(sections(Fleet, "fleet.toml"))
        | {
            f"command {name}": [flag for each in command.params for flag in each.opts]
            for name, command in commands.items()
        }
    )


def test_the_public_surface_is_the_one_on_record():
    promised, now = json.loads(PROMISED.read_text()), surface()
    assert {name: lost for name, old in promised.items() if (lost := set(old) - set(now.get(name, ())))} == {}
    assert {name: set(entries) for name, entries in now.items()} == {name: set(old) for name, old in promised.items()}


if __name__ == "__main__":
    kept = json.loads(PROMISED.read_text())
    for name, entries in surface().items():
        kept[name] = list(dict.fromkeys([*kept.get(name, ()), *entries]))
    PROMISED.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in kept.items()) + "\n}\n")
