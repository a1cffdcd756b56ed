"""A comparison as tables and sentences, for the terminal and the report alike, and as JSON."""

from collections.abc import Sequence
from datetime import datetime
from string import ascii_uppercase
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from hotgraph.detectors.durations import format_duration

from ..common.clusters import figures_by_measure, leading_kind, place
from ..common.wording import amount, figure, stamp
from .comparing import Comparison, Outcome
from .judging import SAME_PAGE
from .matching import Episode, episodes


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    """One that starts with > aligns right."""
    rows: Sequence[Sequence[str]]


class Summary:
    """Budgets go by letters."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = found = comparison
        self.letters = dict(zip(found.outcomes, ascii_uppercase, strict=False))
        self.episodes = episodes(list(dict.fromkeys([found.chosen, found.given, *found.outcomes])))
        self.zone = ZoneInfo(found.settings.timezone)
        local = (time.astimezone(self.zone) for time in found.times)
        self._clock = " %H:%M" if any(time.hour or time.minute for time in local) else ""

    def time(self, time: datetime) -> str:
        return time.astimezone(self.zone).strftime(f"%Y-%m-%d{self._clock}")

    def name(self, outcome: Outcome) -> tuple[str, str]:
        """Its rate of false alarms, and its limit."""
        budget = outcome.budget
        rate = f"1 in {format_duration(budget.recurrence)}" if budget.recurrence else f"{budget.alarm_rate:g}"
        return rate, budget.max_events or "default"

    def budgets(self) -> Table:
        found, known, rows = self.comparison, self.comparison.known, []
        for one, letter in self.letters.items():
            about, verdict = "" if one.exact else "~", one.verdict
            row = [letter, *self.name(one), f"{about}{monthly(one)}", f"{verdict.pages:,}"]
            row += [f"{len(one.events):,}", f"{verdict.area:.2%}"]
            if known.incidents:
                row += [str(verdict.caught), str(len(verdict.missed))]
            row += [f"{one.mistakes} of {len(known.mistakes)}"] * bool(known.mistakes)
            rows.append(
                [*row, ", ".join(["present"] * (one is found.given) + ["chosen"] * (one is found.chosen))]
            )
        headings = ["", "alarm_rate", "max_events", ">pages/month", ">pages", ">events", ">area"]
        headings += [">caught", ">missed"] * bool(known.incidents) + [">known false"] * bool(known.mistakes)
        learning = f", after learning from {amount(found.learning, 'snapshot')}" if found.learning else ""
        span = f"from {self.time(found.times[0])} to {self.time(found.times[-1])} ({self.zone})"
        return Table(f"Budgets {span}{learning}", [*headings, ""], rows)

    def events(self, of_all: bool) -> Table:
        found, rows = self.comparison, []
        several = any(episode.peak.measures for episode in self.episodes)
        for episode in self.episodes:
            if (number := episode.numbers.get(found.chosen)) or of_all:
                peak = episode.peak
                start = [self.time(episode.started), str(number or ""), f"{episode.peak_size:,}"]
                end = [self._marks(list(episode.numbers)), self._place(episode)]
                for one in figures_by_measure(peak, found.settings):
                    name = [one.measure + f" ({one.unit})" * bool(one.unit)] * several
                    rows.append([*start, *name, figure(one.observed), figure(one.expected), *end])
                    start, end = [""] * len(start), [""] * len(end)
        letter = self.letters[found.chosen]
        title = f"Events of every budget, numbered as in {letter}" if of_all else f"Events of budget {letter}"
        unit = f" ({found.settings.unit})" if found.settings.unit else ""
        observed = ["measure", ">observed"] if several else [f">observed{unit}"]
        headings = ["started", ">event", ">peak size", *observed, ">expected", "paged by", "place"]
        return Table(f"{title}, each at its peak", headings, rows)

    def incidents(self) -> Table:
        found, rows = self.comparison, []
        for i, incident in enumerate(found.known.incidents):
            late = found.chosen.verdict.delays[i]
            fate = "missed" if late is None else f"after {amount(late, 'snapshot')}" if late else "at once"
            catching = [one for one in found.outcomes if one.verdict.delays[i] is not None]
            rows.append([self.time(incident.start), fate, self._marks(catching), incident.name])
        headings = ["start", f"under {self.letters[found.chosen]}", "caught by", "incident"]
        return Table("Known incidents", headings, rows)

    def notes(self) -> list[str]:
        simulated = self.comparison.settings.significance == "monte-carlo"
        why = "as it draws other replicates" if simulated else "where events merge"
        return [
            f"A page is an alert on nodes that had none in the {SAME_PAGE} snapshots before. "
            "Area is the share of readings under alert.",
            f"Rows with ~ were replayed from another's scan. Their own may differ a little, {why}.",
        ]

    def advice(self) -> str:
        return f"Budget {self.letters[self.comparison.chosen]}: {self.comparison.reason}."

    def config(self) -> str:
        return self.comparison.chosen.budget.config(self.comparison.given.budget)

    def as_json(self) -> dict[str, Any]:
        found, letters = self.comparison, self.letters
        budgets = [
            {"budget": letter, "settings": one.budget.keys, "exact": one.exact}
            | {"pages_per_month": one.monthly, "pages": one.verdict.pages, "events": len(one.events)}
            | {"area": one.verdict.area, "caught": one.verdict.caught, "known_false": one.mistakes}
            for one, letter in letters.items()
        ]
        events = [
            {"started": stamp(episode.started), "place": self._place(episode), "nodes": episode.peak.nodes}
            | ({"measures": episode.peak.measures} if episode.peak.measures else {})
            | {"numbers": {letters[one]: episode.numbers[one] for one in letters if one in episode.numbers}}
            for episode in self.episodes
        ]
        incidents = [
            {"name": incident.name, "delays": {letters[one]: one.verdict.delays[i] for one in letters}}
            for i, incident in enumerate(found.known.incidents)
        ]
        choice = {"present": letters[found.given], "chosen": letters[found.chosen]}
        return choice | {"budgets": budgets, "events": events, "incidents": incidents}

    def _marks(self, outcomes: Sequence[Outcome]) -> str:
        return "".join(letter if one in outcomes else "." for one, letter in self.letters.items())

    def _place(self, episode: Episode) -> str:
        first, found = episode.clusters[0][1], self.comparison
        return place(first, leading_kind(first, found.settings), found.network.names)


def monthly(outcome: Outcome) -> str:
    return f"{outcome.monthly:,.{2 if outcome.monthly < 1 else 1}f}"
