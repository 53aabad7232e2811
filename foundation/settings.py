"""The base of every table of settings, and its errors in plain words."""

from collections.abc import Iterator
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from yearclass.foundation.errors import InputError, unknown

Amount = Annotated[float, Field(ge=0)]


class Settings(BaseModel):
    """Immutable, with no unknown key and no number that is not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _no_truth_for_a_number(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        value = validate(given)
        if isinstance(given, bool) and not isinstance(value, bool):
            raise InputError("Give a number, not true or false")
        return value

    def _imply(self, **defaults: Any) -> Self:
        """For a validator: defaults that follow from other settings. They do not count as given."""
        vars(self).update({n: x for n, x in defaults.items() if n not in self.model_fields_set})
        return self

    def with_defaults(self, **defaults: Any) -> Self:
        """A copy with these values for settings that were not given, and still count as such."""
        given = self.model_fields_set
        copy = self.model_validate(defaults | {name: getattr(self, name) for name in given})
        copy.model_fields_set.intersection_update(given)
        return copy

    @classmethod
    def checked(cls, values: dict[str, Any], source: str = "") -> Self:
        """Validate, and name the source, the key, the cause and the fix of the first fault."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{source}{': ' if source else ''}{_explain(cls, error)}") from None


def _explain(model: type[BaseModel], error: ValidationError) -> str:
    faults = error.errors()
    # Of a union's complaints, one about the value says more than one about the type.
    fault = min(faults, key=lambda f: f["type"].endswith(("_type", "_parsing", "literal_error")))
    root, path, description, is_name = model, [], "", False
    for step in fault["loc"]:
        if is_name:  # the user's own, of one table among several
            path.append(f".{step}")
            is_name = False
        elif isinstance(step, int):
            path.append(f"[{step + 1}]")
        elif step in model.model_fields:
            path.append(f".{step}")
            field = model.model_fields[step]
            description = field.description or ""
            is_name = get_origin(field.annotation) is dict and any(_tables(field.annotation))
            model = next(_tables(field.annotation), model)
        elif fault["type"] == "extra_forbidden":
            within = f"In {''.join(path)[1:]}: " if path else ""
            if home := _home(root, step):
                return f"{within}Unknown setting '{step}' here. It belongs {home}."
            return f"{within}{unknown('setting', step, model.model_fields)}"
    place, cause = "".join(path)[1:], fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "missing":
        return f"{place} is missing. {description}".strip()
    if isinstance(fault["input"], dict):
        return f"{place}{': ' if place else ''}{cause}."
    return f"{place} is {fault['input']!r}. {cause}. {description}".strip()


def _home(root: type[BaseModel], key: str) -> str:
    """Where a misplaced key does belong."""
    if key in root.model_fields:
        return "at the top, before any [table]"
    fields = root.model_fields.items()
    homes = [
        f"in [{n}]" for n, f in fields if any(key in t.model_fields for t in _tables(f.annotation))
    ]
    return " or ".join(homes)


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)
