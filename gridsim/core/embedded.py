"""Data that Python hands over in place of a file.

It becomes the bytes of a file, spelled as a data URL. So it takes the same road as any file, and the
scenario that a result stores is enough to repeat the run.
"""

import base64
import binascii
import io
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError, import_extra

_BUILT_IN = Path(__file__).parents[1] / "landscape"
# With their projections. A stored scenario names them so, and holds no path of the installation.
BUILT_IN_MAPS = {"gridsim:quebec.csv": "ESRI:102001"}
_KINDS = ("array", "DataArray", "Dataset", "DataFrame", "GeoDataFrame")
_URL = re.compile(rf"data:application/x-gridsim-({'|'.join(_KINDS)});base64,[A-Za-z0-9+/=]*")


@dataclass(frozen=True)
class Embedded:
    kind: str
    url: str = field(repr=False)

    def __str__(self) -> str:
        return self.url if self.kind == "built-in" else f"the {self.kind} from Python"

    def content(self) -> bytes:
        if self.kind == "built-in":
            return (_BUILT_IN / self.url.partition(":")[2]).read_bytes()
        unpacker = zlib.decompressobj()
        try:
            data = unpacker.decompress(base64.b64decode(self.url.partition(",")[2]), limits.UNPACKED_BYTES)
        except (zlib.error, binascii.Error):
            data = b""
        if not unpacker.eof:
            raise InputError(f"{self}: is damaged, or too large.")
        return data


def abbreviated(text: str) -> str:
    """A scenario or a message without the bulk of its data URLs."""
    return _URL.sub(r"(\1 from Python)", text)


def _kind_of(value: Any) -> str | None:
    if isinstance(value, np.ndarray):
        return "array"
    if isinstance(value, list):
        return "array" if value and isinstance(value[0], list) else None
    return next((base.__name__ for base in type(value).__mro__ if base.__name__ in _KINDS[1:]), None)


def is_data(value: Any) -> bool:
    return bool(
        (_URL.match(value[:80]) or value in BUILT_IN_MAPS) if isinstance(value, str) else _kind_of(value)
    )


def _netcdf_bytes(value: Any) -> bytes:
    """Classic netCDF, whose bytes depend on the data alone."""
    import xarray

    if isinstance(value, list | np.ndarray):
        value = xarray.DataArray(np.ma.asarray(value, float).filled(np.nan))
    if isinstance(value, xarray.DataArray):
        value = value.to_dataset(name="value" if value.name in (None, *value.coords) else str(value.name))
    data = value.copy()
    for name, variable in value.variables.items():
        given = {key: variable.encoding[key] for key in ("grid_mapping",) if key in variable.encoding}
        wide = variable.dtype.kind in "ub" or variable.dtype == np.int64
        values = variable.values.astype(float) if wide else variable.values
        data[name] = xarray.Variable(variable.dims, values, _storable(variable.attrs | given))
    data.attrs, data.encoding = _storable(value.attrs), {}
    return bytes(data.to_netcdf(engine="scipy"))


def _storable(attributes: dict[Any, Any]) -> dict[str, Any]:
    def stored(value: Any) -> Any:
        return np.asarray(value, float) if np.asarray(value).dtype.kind in "iufb" else str(value)

    left_out = ("coordinates", "bounds")
    return {str(k): stored(v) for k, v in attributes.items() if v is not None and k not in left_out}


def _table_bytes(frame: Any, kind: str) -> bytes:
    frame = frame.reset_index(drop=not any(frame.index.names))
    if kind == "DataFrame":
        return frame.to_csv(index=False, lineterminator="\n").encode()
    import warnings

    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        import_extra("pyogrio", "gis").write_dataframe(
            frame, stream, layer="features", driver="FlatGeobuf", SPATIAL_INDEX="NO"
        )
    return stream.getvalue()


def embedded(value: Any) -> Embedded:
    """From anything that `is_data`."""
    if isinstance(value, str) and value in BUILT_IN_MAPS:
        return Embedded("built-in", value)
    if isinstance(value, str):
        return Embedded(value.partition(";")[0].rpartition("-")[2], value)
    kind = _kind_of(value) or ""
    try:
        data = _table_bytes(value, kind) if kind.endswith("Frame") else _netcdf_bytes(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"this {kind} cannot stand for a file: {error}") from None
    packed = base64.b64encode(zlib.compress(data, 1)).decode()
    return Embedded(kind, f"data:application/x-gridsim-{kind};base64,{packed}")
