"""Projections: reading their names, and judging whether a grid of equal cells can lie in one."""

import functools
import warnings
from typing import Any

import numpy as np

from gridsim.core.errors import InputError

DEGREES = "EPSG:4326"
MOST_DISTORTION = 0.02  # of area
Bounds = tuple[float, float, float, float]  # west, south, east, north


def parse_projection(text: str, place: str) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of "+init=", which older files hold
            crs = CRS(text)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f'{place}: "{text[:60]}" is not a known projection. Set crs to a code like "EPSG:2953".'
        )
    return crs.sub_crs_list[0] if crs.is_compound else crs


def metric_projection(text: str, place: str) -> str:
    crs = parse_projection(text, place)
    if not crs.is_projected or unit_of(crs) != 1:
        units = crs.axis_info[0].unit_name
        raise InputError(f'{place}: {crs.name} is in {units} units. A grid needs metres, as in "EPSG:2953".')
    return text


def unit_of(crs: Any) -> float:
    """Metres in a unit, along a meridian if the unit is an angle."""
    return crs.axis_info[0].unit_conversion_factor * (6_371_000 if crs.is_geographic else 1)


def name_of(crs: Any) -> str:
    from pyproj import CRS

    crs = CRS(crs).source_crs if CRS(crs).is_bound else CRS(crs)
    code, operation = crs.to_authority(min_confidence=90), crs.coordinate_operation
    unnamed = crs.name in ("unknown", "undefined", "unnamed") and operation
    return (operation.method_name if unnamed else crs.name) + (f" ({':'.join(code)})" if code else "")


@functools.lru_cache(maxsize=16)  # finding the way between two datums can take a third of a second
def transformer(source: Any, target: Any) -> Any:
    """None if the two are the same."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    if CRS(source).equals(CRS(target), ignore_axis_order=True):
        return None
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"there is no way from {name_of(source)} to {name_of(target)}. Set crs.") from None


def moved(x: Any, y: Any, source: Any, target: Any) -> tuple[np.ndarray, np.ndarray]:
    way = transformer(source, target)
    return way.transform(x, y) if way else (x, y)


def bounds_in(bounds: Bounds, source: Any, target: Any) -> Bounds:
    """Across the date line, east runs past 180."""
    way = transformer(source, target)
    west, south, east, north = way.transform_bounds(*bounds, densify_pts=101) if way else bounds
    return west, south, east + 360 * (east < west), north


def _on_own_datum(crs: Any) -> Any:
    """The projection with no shift of datum, which is near enough for an area or a picture. Or None."""
    from pyproj import CRS, Proj

    own = CRS(crs)
    if not own.is_projected or own.prime_meridian is None or own.prime_meridian.longitude:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that PROJ strings drop the datum's name
        return Proj(own)


def rough_degrees(x: Any, y: Any, crs: Any) -> tuple[np.ndarray, np.ndarray]:
    return way(x, y, inverse=True) if (way := _on_own_datum(crs)) else moved(x, y, crs, DEGREES)


def roughly_placed(longitude: Any, latitude: Any, crs: Any) -> tuple[np.ndarray, np.ndarray]:
    return (
        way(longitude, latitude) if (way := _on_own_datum(crs)) else moved(longitude, latitude, DEGREES, crs)
    )


def fits_the_globe(bounds: Bounds) -> bool:
    west, south, east, north = bounds
    return west >= -361 and east <= 361 and south >= -91 and north <= 91


def ground_area(crs: Any, x: float, y: float, width: float, height: float) -> float:
    """m² of a small box around a point."""
    from pyproj import Geod

    corners = x + np.array([-0.5, 0.5, 0.5, -0.5]) * width, y + np.array([-0.5, -0.5, 0.5, 0.5]) * height
    return abs(Geod(ellps="WGS84").polygon_area_perimeter(*rough_degrees(*corners, crs))[0])


def distortion(crs: Any, bounds: Bounds) -> float:
    """The largest error in area, as a share, at the middle and two corners of a box."""
    west, south, east, north = bounds
    places = ((west, south), ((west + east) / 2, (south + north) / 2), (east, north))
    ratios = np.array([ground_area(crs, x, y, 100, 100) for x, y in places]) / (100 * unit_of(crs)) ** 2
    return float(np.nan_to_num(abs(ratios - 1), nan=np.inf).max())


def equal_area_around(crs: Any, bounds: Bounds) -> str:
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

    west, south, east, north = bounds
    longitude, latitude = np.round(moved((west + east) / 2, (south + north) / 2, crs, DEGREES), 1)
    if not abs(latitude) <= 90:
        raise InputError(f"its coordinates lie nowhere on the Earth in {name_of(crs)}. Set crs.")
    longitude = round((longitude + 180) % 360 - 180, 1)
    name = f"Lambert azimuthal equal-area at latitude {latitude:g}, longitude {longitude:g}"
    return ProjectedCRS(
        LambertAzimuthalEqualAreaConversion(latitude, longitude), name, None, DEGREES
    ).to_wkt()


def in_metres(crs: Any) -> str:
    from pyproj import CRS

    if unit_of(crs) == 1:
        return crs.to_wkt()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that PROJ strings drop the datum's name
        return CRS({k: v for k, v in crs.to_dict().items() if k != "to_meter"} | {"units": "m"}).to_wkt()
