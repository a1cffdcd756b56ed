"""The model's constants, in the order of its steps in docs/model.md. Memories are in snapshots.

They travel as one value, so that `benchmarks.ablation` can take a rule away without compiling anything.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np


class Constants(NamedTuple):
    # Baseline
    memory: float = 1000.0
    """Of a node's level and scale. It is long, so that a slow rise stands out."""
    daily_memory: float = 400.0
    """The same with one snapshot a day or fewer."""
    youth: float = 3.0
    """A young estimate remembers one in this many of its snapshots, to forget its rough start."""
    season_youth: float = 2.0
    """The same for the passes of a season."""
    outlying: float = 3.0
    """A residual beyond this is an outlier, and is learned as if it were this large."""
    least_scale: float = 0.5
    """No node's relative scale is below this share of the network's usual one."""
    negative_share: float = 0.2
    """Readings are put on a logarithmic scale, less and less so until this share of them is negative."""
    skipped_share: float = 0.03
    """The chance that a count is not reported, and comes with the next one."""
    network_memory: float = 10.0
    """Of the network's level of counts, which follows waves."""
    network_reach: float = 3.0
    """A move of the whole network is expected of each node up to this many of its usual moves."""
    noise_memory: float = 100.0
    """Of what all nodes estimate together: overdispersion, persistence and correlation."""

    # Spells
    short_spell: float = 10.0
    """Outliers that last longer than this are no part of the noise."""
    clustered_clip: float = 1.5
    """The most that a season learns of a residual in a significant cluster."""
    worsening: float = 0.5
    """A spell worsens when its mean residual sets a record by this much."""
    accepted_after: float = 100.0
    accepted_after_daily: float = 28.0
    """Snapshots without worsening, after which a spell no longer counts as evidence."""
    relearned_after: float = 200.0
    """And after which the node learns its baseline anew."""

    # Evidence
    count_persistence: float = 0.5
    """The power of the persistence that counts are divided by. The rest of it is taken to be outbreaks."""
    far: float = 4.0
    """The tails are fitted to the share of residuals beyond this."""
    tail_memory: float = 500.0
    count_freedom: float = 2.0
    least_freedom: float = 6.0
    """The heaviest tails that pass for noise, in counts and in other kinds."""
    count_correlation: float = 0.4
    """Between any two counts in a cluster, as a share of that between neighbours."""
    most_correlation: float = 0.25
    """For other kinds it is that between neighbours, up to this."""

    # Significance
    significant: float = 1e-4
    """The nodes of a cluster with a smaller p-value are in a spell. Weaker ones may be noise."""


CONSTANTS = Constants()


@cache
def as_record(constants: Constants) -> Any:
    """For kernels, which take a record ten times as fast as a named tuple."""
    return np.array([constants], [(name, np.float64) for name in constants._fields])[0]
