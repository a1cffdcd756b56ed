"""What each rule of the model is worth on real incidents: python -m benchmarks.ablation DATA_FOLDER

It also leaves each set out in turn, and scores there the variant that is best on the others.
"""

from statistics import mean
from typing import Any
from unittest.mock import patch

from hotgraph.daemon.tuning.judging import Verdict
from hotgraph.detectors.constants import CONSTANTS, Constants

from .datasets import data_folder
from .incidents import SETS, measure

_NEVER = 1e9

# The first is the kind that a rule bears on. The changes are to constants, or else to settings.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "as it is": ("", {}),
    "a short memory": ("", {"memory": 100.0, "daily_memory": 40.0}),
    "no forgetting of the start": ("", {"youth": 1.0, "season_youth": 1.0}),
    "one snapshot at a time": ("", {"window": 1}),
    "normal tails": ("", {"least_freedom": 1e4, "count_freedom": 1e4}),
    "no correlation": ("", {"most_correlation": 0.0, "count_correlation": 0.0}),
    "clusters are learned as normal": ("", {"significant": 0.0}),
    "seasons learn from clusters": ("", {"clustered_clip": 3.0}),
    "spells count as noise": ("", {"short_spell": _NEVER}),
    "no level is accepted": (
        "",
        dict.fromkeys(("accepted_after", "accepted_after_daily", "relearned_after"), _NEVER),
    ),
    "no logarithm": ("reading", {"negative_share": 0.0}),
    "no least scale": ("reading", {"least_scale": 0.0}),
    "no lone sensor alerts": ("reading", {"lone_node": "suspect"}),
    "no catching up": ("count", {"skipped_share": 0.0}),
    "no persistence in counts": ("count", {"count_persistence": 0.0}),
    "the network's move is not followed": ("", {"network_reach": 0.0}),
}


def merit(verdict: Verdict, usual: Verdict) -> float:
    """The share caught, less if it takes more pages or area than the model as it is."""
    excess = max(verdict.pages / usual.pages, verdict.area / usual.area, 1.0)
    return float(verdict.caught / len(verdict.delays) / excess**0.5)


def main() -> None:
    data = data_folder(__doc__)
    found: dict[str, dict[str, Verdict]] = {}
    print(f"| caught / pages / area | {' | '.join(SETS)} |\n" + "|---" * (len(SETS) + 1) + "|")
    for variant, (kind, changes) in VARIANTS.items():
        constants = {key: value for key, value in changes.items() if key in Constants._fields}
        settings = {key: value for key, value in changes.items() if key not in constants}
        with patch("hotgraph.detectors.detector.CONSTANTS", CONSTANTS._replace(**constants)):
            found[variant] = {
                name: measure(data, name, **settings)
                if kind in ("", chosen["kind"])
                else found["as it is"][name]
                for name, chosen in SETS.items()
            }
        print(f"| {variant} | {' | '.join(map(str, found[variant].values()))} |", flush=True)
    for left_out in SETS:
        merits = {
            variant: mean(
                merit(one, found["as it is"][name]) for name, one in verdicts.items() if name != left_out
            )
            for variant, verdicts in found.items()
        }
        chosen = max(merits, key=merits.__getitem__)
        print(f"Without {left_out}, the best is '{chosen}', which there gives {found[chosen][left_out]}.")


if __name__ == "__main__":
    main()
