"""The regions that a mediator is ranked among. No estimate depends on them."""

from dataclasses import dataclass

from bids_gma.settings.option import option


# fmt: off
@dataclass(frozen=True)
class Reference:
    """It is no part of an analysis's settings, so results with and without it can be pooled."""

    reference: str = option(
        "auto", "the regions that the mediator must stand out from: the other parcels of --atlas "
        "or --timeseries-dir, or else spheres of --radius (at most 10 mm) 20 mm apart through the "
        "brain; it changes no estimate", choices=("auto", "none"))
