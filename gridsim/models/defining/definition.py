"""The arguments of `define_model` that any model can take."""

from collections.abc import Mapping
from dataclasses import dataclass

from gridsim.core.declarations import Flight, Neighbourhood, Noise, Output, Parameter, Seen, State
from gridsim.models.tracing.scope import Function


@dataclass(frozen=True)
class Definition:
    name: str
    states: Mapping[str, State]
    parameters: Mapping[str, Parameter]
    noise: Mapping[str, Noise]
    outputs: Mapping[str, Output]
    flights: Mapping[str, Flight]
    neighbourhoods: Mapping[str, Neighbourhood]
    seen: Mapping[str, Seen]
    replace: Mapping[str, Function]
    change: Function | None  # its rates or its yearly map

    @property
    def heading(self) -> str:
        return f'model "{self.name}"'
