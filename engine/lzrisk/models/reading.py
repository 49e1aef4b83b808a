"""Model files: one model, or one for each currency."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from lzrisk.errors import InputError, suggestion
from lzrisk.models.gaussian import GaussianModel
from lzrisk.models.hull_white import HullWhite
from lzrisk.models.lz import LZ
from lzrisk.names import squeeze
from lzrisk.tables.settings import check_keys, read_settings

Models: TypeAlias = GaussianModel | Mapping[str, GaussianModel]

# Each type's class, and the parameters that the type itself fixes.
_TYPES: dict[str, tuple[type[GaussianModel], dict[str, float]]] = {
    "lz": (LZ, {}),
    "hull_white": (HullWhite, {}),
    "ho_lee": (HullWhite, {"a": 0.0}),
}


def read_model(path: str | os.PathLike[str]) -> Models:
    """The model in a TOML file; if the file has a table for each currency, a dict of them."""
    settings = read_settings(Path(path))
    if not settings or not all(isinstance(table, dict) for table in settings.values()):
        return _build(settings, str(path))
    for name in settings:
        if not (len(name) == 3 and name.isalpha()):
            raise InputError(f"{path}: [{name}] is not a currency; for one model, use no heading")
    return {name.upper(): _build(table, f"{path} [{name}]") for name, table in settings.items()}


def each_model(models: Models) -> list[GaussianModel]:
    return list(models.values()) if isinstance(models, Mapping) else [models]


def _build(settings: dict[str, Any], where: str) -> GaussianModel:
    given = dict(settings)
    if "type" not in given:
        raise InputError(f"{where}: type is missing; use one of {', '.join(_TYPES)}")
    name = str(given.pop("type"))
    matches = [entry for known, entry in _TYPES.items() if squeeze(known) == squeeze(name)]
    if not matches:
        raise InputError(f"{where}: the type {name!r} is unknown; {suggestion(name, _TYPES)}")
    kind, fixed = matches[0]
    fields = [field for field in dataclasses.fields(kind) if field.name not in fixed]
    harmless = [key for key, value in fixed.items() if given.get(key) == value]
    check_keys(given, [field.name for field in fields] + harmless, where)
    for field in fields:
        if field.name not in given and field.default is dataclasses.MISSING:
            raise InputError(f"{where}: {field.name} is missing")
        if isinstance(given.get(field.name), list):
            raise InputError(f"{where}: {field.name} is a list; it must be one number")
    try:
        return kind(**given | fixed)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
