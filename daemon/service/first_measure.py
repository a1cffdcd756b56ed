"""When a stream goes from one measure to several, what it has learned passes to the one that it had."""

from hotgraph.detectors.significance.gumbel import STRENGTHS
from hotgraph.detectors.state import Changes, State
from hotgraph.detectors.state.memory import measure_of, prefix_of
from hotgraph.detectors.state.reconcile import is_passing

from ..config import StreamConfig

NO_FIRST_MEASURE = (
    "Every measure learns from nothing, unless first_measure names the one that the stream has had so far."
)


def is_of_one_measure(state: State) -> bool:
    return any(name.startswith("model/") for name in state) and not any(map(measure_of, state))


def handed_over(state: State, config: StreamConfig) -> Changes:
    """For a state that fits the settings otherwise."""
    measure = config.first_measure
    if not measure or not is_of_one_measure(state):
        return {}
    prefix, changes = prefix_of(measure), Changes()
    same_kind = config.settings.of_measure(measure).kind == config.kind
    for name, entry in state.items():
        if name.startswith("totals/nodes/"):
            heir = name.replace("/", f"/{prefix}", 1)
        elif name.startswith(("model/", "scores/")) and not (is_passing(name) or name == STRENGTHS):
            heir = prefix + name
        else:
            continue
        changes[name] = None
        if same_kind:
            changes[heir] = entry
    return changes
