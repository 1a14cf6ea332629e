"""How a file of surveys is named."""

from gridsim.core.settings import Amount, MapFile, Year, setting


class SurveyFile(MapFile):
    """A map's keys, and these."""

    year: Year | None = setting(
        None, description="If no column says.", otherwise="the year in the file's name"
    )
    variable: str | None = setting(None, description="What it saw, if no column's name says so.")
    plots: Amount | None = setting(
        None, description="The plots that each row stands for, if no column says.", otherwise="1"
    )
