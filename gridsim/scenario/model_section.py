"""The [model] and [initial] sections, whose keys come from the model's declarations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from gridsim.core.declarations import AMOUNT, CurveParameter, Parameter, Shares, State
from gridsim.core.distributions import Distribution
from gridsim.core.embedded import is_data
from gridsim.core.errors import suggestion
from gridsim.core.settings import (
    Choice,
    FilePath,
    Focus,
    KeyProblem,
    MapFile,
    Settings,
    check_course,
    check_curve,
    check_number,
    check_shares,
    match_keys,
    names_a_file,
    setting,
)
from gridsim.models.contract import LocalModel
from gridsim.models.registry import find_model
from gridsim.scenario.problems import within

DEFAULT_TOLERANCE = 1e-5


def _checked(declared: Parameter, given: Any, info: ValidationInfo) -> Any:
    if isinstance(declared, CurveParameter):
        return check_curve(given, declared.limits)
    if isinstance(declared, State) and declared.classes:
        return _by_class(declared, given, info)
    if isinstance(given, str) and not (is_data(given) or any(map(str.isalpha, given.rpartition(".")[2]))):
        raise ValueError(f'must be a number without quotes, or a file name, not "{given}".')
    if names_a_file(given):
        return MapFile.model_validate(given, context=info.context)
    if isinstance(declared, Shares):
        return check_shares(given, declared.length)
    if not isinstance(given, Mapping):
        return check_number(given, declared.limits)
    start = declared.default if isinstance(declared.default, Mapping) else {"background": declared.default}
    focus = Focus.model_validate({**start, **match_keys(given, Focus.model_fields)})
    for key in ("peak", "background"):
        with within(key):
            check_number(getattr(focus, key), declared.limits)
    return focus


def _by_class(declared: State, given: Any, info: ValidationInfo) -> list[Any]:
    """One number stands for every class."""
    is_number = isinstance(given, int | float)
    if not is_number and (not isinstance(given, list) or len(given) != declared.classes):
        raise ValueError(
            f"must be a number, or a list of {declared.classes} numbers or maps, one for each class."
        )
    checked = []
    for place, default in enumerate(declared.default):
        one_class = replace(declared, default=default, classes=0)
        with within(f"[{place}]"):
            checked.append(_checked(one_class, given if is_number else given[place], info))
    return checked


def _checked_table(
    declarations: Mapping[str, Parameter], given: Mapping[str, Any], noun: str, info: ValidationInfo
) -> dict[str, Any]:
    checked = {}
    for name, value in match_keys(given, declarations, noun).items():
        with within(name):
            checked[name] = _checked(declarations[name], value, info)
    return checked


def _with_defaults(
    declarations: Mapping[str, Parameter], preset: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    values = {
        name: given.get(name, preset.get(name, declared.default)) for name, declared in declarations.items()
    }
    # These may belong to another swept model, and the sweep may vary them.
    numbers = {name: value for name, value in given.items() if isinstance(value, float)}
    values = {name: value for name, value in (values | numbers).items() if value is not None}
    return {name: Focus(**value) if isinstance(value, dict) else value for name, value in values.items()}


def _swept(info: ValidationInfo) -> list[LocalModel]:
    """A scenario that sweeps variants beside their base may set what only some of them have."""
    return (info.context or {}).get("swept_models", [])


def yearly_limits(declared: Parameter) -> tuple[float, float]:
    return AMOUNT if isinstance(declared, CurveParameter) else declared.limits


class Model(Settings):
    name: Annotated[str, Choice] = setting(
        "walters-peterman", description="A built-in model, or one of your own."
    )
    preset: Annotated[str, Choice] | None = setting(
        None, description="A named set of values.", otherwise="the model's first"
    )
    tolerance: float | None = setting(
        None,
        ge=1e-7,
        le=0.1,
        description="Differential equations: relative error of a step.",
        otherwise="0.00001",
    )
    shortest_season: float | None = setting(
        None,
        ge=1e-3,
        le=1,
        description="Differential equations: years of the briefest change in a rate that is sure to be seen.",
        otherwise="0.02 if your rates read the time",
    )
    parameters: dict[str, Any] = setting(
        {}, description="By name: a number, a curve, a map or a focus.", otherwise="the model's"
    )
    yearly: dict[str, Any] = setting(
        {},
        description=(
            "Parameters that change each year: a distribution, points [years since the start, value], or a "
            "yearly file. For a curve, the values are factors on its heights."
        ),
    )

    _definition: LocalModel | None = None

    @property
    def definition(self) -> LocalModel:
        return self._definition or find_model(self.name)

    def as_defined_now(self) -> Self:
        """It keeps this definition, even if a user defines that name again."""
        twin = self.with_()
        twin._definition = self.definition
        return twin

    @property
    def preset_values(self) -> dict[str, Any]:
        presets = self.definition.presets
        return presets[self.preset] if self.preset else next(iter(presets.values()), {})

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        return find_model(name).name

    @field_validator("parameters")
    @classmethod
    def _are_declared(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if "name" not in info.data:
            return given
        model = find_model(info.data["name"])
        declared = {name: one for own in (*_swept(info), model) for name, one in own.parameters.items()}
        return _checked_table(declared, given, f"parameter for the {model.name} model", info)

    @field_validator("yearly")
    @classmethod
    def _can_change(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if "name" not in info.data:
            return given
        models = (*_swept(info), find_model(info.data["name"]))
        declared = {name: one for model in models for name, one in model.parameters.items()}
        checked: dict[str, Any] = {}
        for name, value in match_keys(given, declared, "parameter").items():
            with within(name):
                if isinstance(info.data.get("parameters", {}).get(name), MapFile | Focus):
                    raise ValueError("is a map, so it cannot also change each year. Give maps by year.")
                allowed = yearly_limits(declared[name])
                if isinstance(value, Mapping) and not names_a_file(value):
                    checked[name] = Distribution.model_validate(value)
                    check_draws(checked[name], allowed)
                else:
                    checked[name] = check_course(value, allowed, info)
        return checked

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        model = self.definition
        if not model.integration:
            cause = f"has no meaning for {model.name}, which has no differential equations."
            self.refuse(["tolerance", "shortest_season"], cause)
        if self.preset is not None and self.preset not in model.presets:
            mend = suggestion(self.preset, model.presets)
            raise KeyProblem("preset", f'{model.name} has no preset "{self.preset}". {mend}')
        return self

    def resolved(self) -> Self:
        model = self.definition
        filled = self.filled(
            preset=next(iter(model.presets), None),
            tolerance=DEFAULT_TOLERANCE if model.integration else None,
            shortest_season=model.integration.shortest_season if model.integration else None,
        )
        return filled.with_(
            parameters=_with_defaults(model.parameters, self.preset_values, self.parameters),
            yearly={name: course for name, course in self.yearly.items() if name in model.parameters},
        )

    def resolved_initial(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A saved state replaces every other starting value."""
        if "from" in given:
            return {"from": given["from"]}
        return _with_defaults(self.definition.initial, self.preset_values, given)


def checked_species(model: LocalModel, given: Mapping[str, Any], info: ValidationInfo) -> dict[str, Any]:
    flying = [name for one in (model, *_swept(info)) for name in one.flights]
    return match_keys(given, dict.fromkeys(flying), f"flying state for the {model.name} model")


def check_draws(distribution: Distribution, limits: tuple[float, float]) -> None:
    for extreme in distribution.extremes():
        try:
            check_number(float(extreme), limits)
        except ValueError as error:
            raise ValueError(f"a draw of {error} Set low and high.") from None


class _SavedState(Settings):
    file: FilePath


def checked_initial(model: LocalModel, given: Mapping[str, Any], info: ValidationInfo) -> dict[str, Any]:
    noun = f"starting value for the {model.name} model"
    declared = {name: one for other in _swept(info) for name, one in other.initial.items()} | model.initial
    values = match_keys(given, [*declared, "from"], noun)
    saved = {}
    if "from" in values:
        if not isinstance(values["from"], str):
            raise KeyProblem("from", "must be the name of a result file, in quotes.")
        saved["from"] = _SavedState.model_validate({"file": values.pop("from")}, context=info.context).file
    return _checked_table(declared, values, noun, info) | saved
