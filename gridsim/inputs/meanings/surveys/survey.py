"""How a file of surveys is named and described."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from gridsim.core.settings import Amount, Choice, MapFile, Number, Positive, Year, listed, setting


def _text_keys(given: Any) -> Any:
    return {str(key): value for key, value in given.items()} if isinstance(given, dict) else given


Unit = Literal["class", "share", "percent", "per-branch", "total"]


class SurveyFile(MapFile):
    """A map's keys, and these."""

    layout: Annotated[str, Choice] | None = setting(
        None,
        description=(
            "An agency's columns and codes: quebec, ontario, british-columbia, new-brunswick or usfs."
        ),
        otherwise="recognised by its columns",
    )
    year: Year | None = setting(
        None, description="If no column says.", otherwise="the year in the file's name"
    )
    year_column: str | None = setting(
        None, description="The column of years or dates.", otherwise="recognised by name"
    )
    season: Annotated[Literal["autumn", "spring"], Choice] | None = setting(
        None,
        description="When insects were counted. A count of spring 2021 is the generation of autumn 2020.",
        otherwise="as the dates say, or else autumn",
    )
    variable: str | None = setting(None, description="What it saw, if no column's name says so.")
    unit: Annotated[Unit, Choice] | None = setting(
        None,
        description="class, share, percent, per-branch, or total (over a plot's branches).",
        otherwise="as the column's name says",
    )
    classes: Annotated[dict[str, str | int], BeforeValidator(_text_keys)] = setting(
        {}, description="What each code means: none, light, moderate, severe, damaged or unknown."
    )
    missing: Annotated[list[Number | str], BeforeValidator(listed)] | None = setting(
        None, description="The codes that mark a gap. [] says that there are none."
    )
    blank: Number | None = setting(None, description="What an empty cell stands for.", otherwise="unknown")
    plots: Amount | None = setting(
        None, description="The plots that each row stands for, if no column says.", otherwise="1"
    )
    branches: Positive | None = setting(None, description="The branches of each row, if no column says.")
    flown: MapFile | None = setting(
        None, description="A map of the land that was flown. It may have a column of years."
    )
    clear_years: Annotated[list[Year], BeforeValidator(listed)] = setting(
        [],
        description="Years for which a map has no damage because there was none. It needs `flown` or `fill`.",
    )

    @property
    def gap_codes(self) -> list[str]:
        return [str(code) for code in self.missing or ()]
