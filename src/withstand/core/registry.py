"""Settings classes that are imported and built only for a study that has their section or kind."""

import functools
from collections.abc import Mapping
from contextvars import ContextVar
from importlib.metadata import entry_points
from typing import Annotated, Any, TypeVar, Union

from pydantic import GetCoreSchemaHandler, TypeAdapter, ValidationInfo, create_model
from pydantic_core import CoreSchema, core_schema

from withstand.core.errors import listing, suggestion
from withstand.core.lazy import resolved
from withstand.core.settings import Settings

_Section = TypeVar("_Section")
_IS_WHOLE = ContextVar("is_whole", default=False)


class Registry:
    """The built-in kinds, and those that other packages add under an entry-point `group`.

    In an annotation, it lets a key hold the settings of any of them. The classes of the built-in
    kinds may be imported lazily.
    """

    def __init__(self, group: str, built_in: Mapping[str, type[Settings]]) -> None:
        self.group, self._built_in = group, built_in

    @property
    def built_in(self) -> dict[str, type[Settings]]:
        """The class of each kind. Asking for this imports them all."""
        return {kind: resolved(settings) for kind, settings in self._built_in.items()}

    def is_built_in(self, settings: Settings) -> bool:
        kind = getattr(settings, "kind", "")
        return type(settings) is resolved(self._built_in.get(kind))

    def validate(self, data: Any, info: ValidationInfo) -> Settings:
        """Return the settings of whichever kind the data names."""
        kind = data.get("kind") if isinstance(data, Mapping) else None
        if isinstance(kind, str) and kind in self._built_in:
            return self._built_in[kind].model_validate(data, context=info.context)
        added = {entry.name: entry for entry in entry_points(group=self.group)}
        known = [*self._built_in, *added]
        if not isinstance(kind, str):
            raise ValueError(f"expected a mapping with a `kind`, one of: {listing(known)}")
        if kind not in added:
            raise ValueError(f"unknown kind '{kind}'; {suggestion(kind, known)}")
        settings: type[Settings] = added[kind].load()
        return settings.model_validate(data, context=info.context)

    def __get_pydantic_core_schema__(self, base: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if not _IS_WHOLE.get():
            return core_schema.with_info_plain_validator_function(self.validate)
        kinds = handler.generate_schema(Union[tuple(self.built_in.values())])  # noqa: UP007
        return core_schema.with_info_before_validator_function(
            self.validate, handler(base), json_schema_input_schema=kinds
        )


class _BuiltOnUse:
    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        if _IS_WHOLE.get():
            return handler.generate_schema(resolved(source))
        return core_schema.with_info_plain_validator_function(
            lambda data, info: _adapter(source).validate_python(data, context=info.context)
        )


OnUse = Annotated[_Section, _BuiltOnUse()]
"""Marks a section that most studies lack. Its class may be imported lazily."""


@functools.cache
def _adapter(section: Any) -> TypeAdapter[Any]:
    return TypeAdapter(resolved(section))


def whole_json_schema(settings: type[Settings]) -> dict[str, Any]:
    """Return the JSON Schema of a class, with every section and every built-in kind in it."""
    token = _IS_WHOLE.set(True)
    try:
        whole = create_model(settings.__name__, __base__=settings, __doc__=settings.__doc__)
        return whole.model_json_schema()
    finally:
        _IS_WHOLE.reset(token)
