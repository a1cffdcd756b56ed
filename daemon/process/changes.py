"""What will happen to a stream whose settings, graph or release are not those that it last ran with."""

import json

from hotgraph.storage.reading.previews import StoredSetup
from hotgraph.storage.streams.lookups import changed_settings

from ..common.errors import UserError
from ..common.wording import amount
from ..service.first_measure import NO_FIRST_MEASURE, is_of_one_measure
from ..service.setups import Setup


def describe_change(before: StoredSetup, setup: Setup) -> str | None:
    try:
        outdated = setup.detector.outdated_by(before.state)
    except ValueError as error:
        raise UserError(str(error)) from None
    settings = changed_settings(before.settings, setup.config.settings.model_dump(mode="json"))
    changes = [f"{key} changes from {_shown(old)} to {_shown(new)}" for key, (old, new) in settings.items()]
    changes += _graph_change(before, setup)
    if "release" in outdated:
        changes.append("this release has another model")
    if gains_measures := setup.config.has_measures and is_of_one_measure(before.state):
        changes.append("it goes from one measure to several")
    if not changes and not outdated:
        return None
    lines = ["; ".join(changes or [f"{', '.join(outdated)} changed"])]
    lines.append("It takes effect from the next snapshot. Past findings, labels and open events stay.")
    if gains_measures and not setup.config.first_measure:
        lines.append(NO_FIRST_MEASURE)
    if outdated:
        lines.append(
            f"What it outdates is first rebuilt from the {amount(before.snapshots, 'stored snapshot')}."
        )
        if before.snapshots < (needed := setup.detector.snapshots_to_learn):
            lines.append(
                f"A stream needs up to {needed:,} to learn, so it may be unable to alert for a while."
            )
    lines.append("To apply it to the past too, see hotgraph backfill --from start --dry-run.")
    return "\n".join(lines)


def _shown(value: object) -> str:
    return "its default" if value is None else json.dumps(value, ensure_ascii=False)


def _graph_change(before: StoredSetup, setup: Setup) -> list[str]:
    old, new = before.network.graph, setup.network.graph
    gained, lost = len(new.index.keys() - old.index.keys()), len(old.index.keys() - new.index.keys())
    parts = [
        f"{verb} {amount(count, 'node')}" for verb, count in (("gains", gained), ("loses", lost)) if count
    ]
    if len(old.edges) != len(new.edges):
        parts.append(f"goes from {len(old.edges):,} to {amount(len(new.edges), 'edge')}")
    elif not parts and (old.ids != new.ids or (old.edges != new.edges).any()):
        parts.append("is wired or ordered differently")
    return [f"the graph {' and '.join(parts)}"] if parts else []
