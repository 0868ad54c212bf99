"""The ``[hub]`` table of a config."""

from pydantic import Field, PositiveFloat, model_validator

from countries.toml_files import Section


class TargetSettings(Section):
    """What one of a hub's targets is."""

    series: str = Field(min_length=1)
    """The series that it asks for."""
    per: PositiveFloat | None = None
    """It is a rate per this many people, or a share of this many: 100 for a percentage. This applies to the data
    that has the target's name and to the submission alike."""

    @model_validator(mode="before")
    @classmethod
    def _a_name_is_a_series(cls, entry: object) -> object:
        return {"series": entry} if isinstance(entry, str) else entry


class HubSettings(Section):
    """What a hub's own files do not say."""

    targets: dict[str, TargetSettings] = Field(default_factory=dict)
    """For each target that is not recognised, a series' name, or a table that says more."""
