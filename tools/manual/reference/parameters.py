"""The built-in diseases' parameters, risks and series, and the presets' priors."""

from collections.abc import Iterator
from importlib.resources import files

import ecdc_model
from calibration import Config
from calibration.settings.catalogue import catalogue
from ecdc_model import Disease, Parameter, Series
from ecdc_model.parameters import DOMAINS
from tools.manual.reference.markdown import code, paragraphs, table

DISEASES = {name: value for name in ecdc_model.__all__ if isinstance(value := getattr(ecdc_model, name), Disease)}
MAIN = next(iter(DISEASES))


def page() -> str:
    known = {name: catalogue(Config(), disease) for name, disease in DISEASES.items()}
    main = {name: item for entries in reversed(known.values()) for name, item in entries.items()}
    differing = [name for name in main if len({own[name].default for own in known.values() if name in own}) > 1]
    return paragraphs(
        "# Parameters",
        f"A config can set any of these under `[fixed]`, or free it under `[priors]`. The values are `{MAIN}`'s. "
        "The bounds and the level are those of its prior, unless [the preset](#presets) changes them.",
        table(["name", "default", "bounds", "level", "meaning"], map(_row, main.values())),
        "## Where the diseases differ",
        table(
            ["name", *map(code, DISEASES)],
            ([code(n), *(f"{own[n].default:g}" if n in own else "none" for own in known.values())] for n in differing),
        ),
        "## Risks by age",
        "In percent. Admission and death outside hospital are per infection; the others are per patient.",
        *_risks(),
        "## Series",
        table(["name", "label", "what is counted"], map(_series, DISEASES[MAIN].series)),
        "## Presets",
        *_presets(),
    )


def _row(item: Parameter) -> list[str]:
    bounds = f"{item.bounds[0]:g} to {item.bounds[1]:g}" if item.bounds else DOMAINS[item.domain].wording.split(",")[0]
    return [code(item.name), f"{item.default:g}", bounds.replace("inf", "∞"), item.pooling, item.meaning]


def _risks() -> Iterator[str]:
    for name, disease in DISEASES.items():
        rows = [
            [key.removesuffix("_percent").replace("_", " "), *(f"{value:g}" for value in row)]
            for key, row in disease.by_group.items()
            if key.endswith("_percent")
        ]
        yield table([code(name), *disease.age_groups], rows)


def _series(series: Series) -> list[str]:
    parts = [f"Everyone in {code(*series.occupants)}."] if series.occupants else []
    for inflow in series.inflows:
        share = "" if inflow.share == 1 else f", times {code(inflow.share)}"
        delay = f", delayed by {code(inflow.delay)}" if inflow.delay else ""
        parts.append(f"Entries to {code(*inflow.into)}{share}{delay}.")
    return [code(series.name), series.label, " ".join(parts)]


def _presets() -> Iterator[str]:
    for file in sorted(files("calibration.settings").joinpath("presets").iterdir(), key=str):
        if file.name.endswith(".toml"):
            yield from (f"### {file.name}", f"```toml\n{file.read_text(encoding='utf-8').strip()}\n```")
