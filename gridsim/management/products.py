"""Insecticides, apart from the tactics that deliver them."""

from typing import Any

from gridsim.core.settings import Cost, Settings, ShareCurve, setting


class Product(Settings):
    """A table under [insecticide.products]. A key that is left out keeps the built-in product's value."""

    cost: Cost | None = setting(None, description="Dollars a hectare for one application. A number or a map.")
    larval_mortality: ShareCurve | None = setting(None, description="Points [applications, share killed].")


NO_PRODUCT = "not named"  # in a table of blocks
BUILT_IN: dict[str, dict[str, Any]] = {
    "btk": {"cost": 38.5, "larval_mortality": [[0.0, 0.0], [1.0, 0.55], [2.0, 0.78], [3.0, 0.87]]},
    "tebufenozide": {"cost": 134.0, "larval_mortality": [[0.0, 0.0], [1.0, 0.8], [2.0, 0.96], [3.0, 0.98]]},
}
ORIGINS = {
    "btk": "its cost is published for a trial in Quebec, and its kill is assumed",
    "tebufenozide": "its cost is published for Maine's programme of 2025, in US dollars; the kill of one "
    "application is the middle of the published 61 to 98%, and that of more is assumed",
}
