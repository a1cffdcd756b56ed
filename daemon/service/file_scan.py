"""What the ways of scanning a whole input with no database share."""

from collections.abc import Callable

from pydantic import ValidationError

from hotgraph.detectors.detector import Detector
from hotgraph.detectors.settings import Settings

from ..common.errors import UserError
from ..common.validation import explain, flag_name
from ..reading import Network, Series

SPARSE = (
    "Most nodes have no row in a typical snapshot. If they report at different moments, gather them with "
    "--every; if no row means zero, use --absent zero."
)


def check_not_empty(name: str, series: Series) -> None:
    if not len(series):
        lack = "running totals of one time only" if series.times else "no readings"
        raise UserError(f"{name}: holds {lack}")


def detector_with(network: Network, given: Settings, **changes: object) -> Detector:
    try:
        settings = Settings.model_validate(given.model_dump() | changes)
        return Detector(network.graph, settings, population=network.population)
    except ValidationError as error:
        raise UserError("\n".join(explain(error, flag_name))) from None
    except ValueError as error:
        raise UserError(str(error)) from None


def detector_for(network: Network, given: Settings, series: Series, tell: Callable[[str], None]) -> Detector:
    """With the data's interval, and a test of significance that the data is long enough for."""
    detector = detector_with(network, given, every=series.every)
    needed = detector.snapshots_to_learn
    if given.significance == "history" and len(series) <= needed:
        shortage = f"The input is too short to learn from ({len(series):,} of {needed + 1:,} snapshots)"
        if "significance" in given.model_fields_set:
            tell(f"{shortage}, so nothing can alert.")
        else:
            tell(f"{shortage}, so significance is by monte-carlo, which assumes independent noise.")
            return detector_with(network, given, every=series.every, significance="monte-carlo")
    return detector
