"""Hours on the scenario's clock."""

from datetime import tzinfo

import pandas as pd

from ..engine.arrays import Times


def local_times(hours: Times, zone: tzinfo) -> Times:
    """What a clock in this zone shows at these UTC times."""
    return pd.DatetimeIndex(hours).tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]")
