"""A comparison's plots, as SVG."""

import math
from datetime import datetime
from html import escape

from .budgets import per_month
from .comparing import Outcome
from .wording import Summary, monthly

_WIDTH, _ROW = 900, 22


def trade_off(summary: Summary) -> str:
    """Incidents caught against pages. Budgets that fall on one spot share a label."""
    found = summary.comparison
    left, right, top, bottom = 50, _WIDTH - 30, 30, 290
    across = _ticks(max(one.monthly for one in found.outcomes))
    up = _ticks(len(found.known.incidents), least=1)

    def x(pages: float) -> float:
        return left + (right - left) * pages / across[-1]

    def y(caught: float) -> float:
        return bottom - (bottom - top) * caught / up[-1]

    parts = [_text(left, 14, f"incidents caught, of {len(found.known.incidents)}", "start")]
    parts += [_text((left + right) / 2, bottom + 38, "pages a month")]
    parts += [_line(left, y(at), right, y(at)) + _text(left - 8, y(at) + 4, f"{at:g}", "end") for at in up]
    parts += [_text(x(at), bottom + 18, f"{at:g}") for at in across]
    if (wanted := per_month(found.wanted)) <= across[-1]:
        parts += [_line(x(wanted), top, x(wanted), bottom, "wanted")]
        parts += [_text(x(wanted) - 6, bottom - 8, f"wanted: {found.wanted}", "end")]
    labels: list[tuple[float, float, str]] = []
    for one in sorted(found.outcomes, key=lambda one: (one.monthly, one is found.chosen, one is found.given)):
        at, height, letter = x(one.monthly), y(one.verdict.caught), summary.letters[one]
        tip = f"{_label(summary, one)}: {monthly(one)} a month, {one.verdict.caught} caught"
        spot = f'cx="{at:.1f}" cy="{height:.1f}" r="5" class="{_style(summary, one)}"'
        parts.append(f"<circle {spot}><title>{escape(tip)}</title></circle>")
        near = next(
            (old for old in labels if at - old[0] < 10 + 5 * len(old[2]) and abs(height - old[1]) < 12), None
        )
        if near:
            labels.remove(near)
            at, height, letter = (at + near[0]) / 2, min(height, near[1]), f"{near[2]} {letter}"
        labels.append((at, height, letter))
    parts += [_text(at, height - 10, letters, style="letter") for at, height, letters in labels]
    return _svg(bottom + 46, "Incidents caught against pages a month", parts)


def timeline(summary: Summary) -> str:
    """A row for each budget, with a stroke for each page and a bar for their rate."""
    found = summary.comparison
    left, right, bar, times = 180, _WIDTH - 170, 110, found.times
    most = max(one.monthly for one in found.outcomes) or 1

    def x(time: datetime) -> float:
        return (
            left + (right - left) * max((time - times[0]) / (times[-1] - times[0]), 0) if times[1:] else left
        )

    bottom = _ROW * (len(found.outcomes) + 1 + bool(found.known.incidents))
    parts = [_text(0, 14, "alarm_rate, max_events", "start"), _text(right + 15, 14, "pages a month", "start")]
    for time in dict.fromkeys(times[(len(times) - 1) * i // 4] for i in range(5)):
        parts += [_line(x(time), _ROW, x(time), bottom), _text(x(time), bottom + 16, summary.time(time))]
    for row, one in enumerate(found.outcomes, 1):
        top, style, length = row * _ROW, _style(summary, one), bar * one.monthly / most
        strokes = "".join(dict.fromkeys(f"M{x(times[at]):.1f} {top + 4}v14" for at in one.verdict.paged))
        parts += [_text(0, top + 15, _label(summary, one), "start", "letter")]
        parts += [f'<path class="{style}" d="{strokes}"/>', _bar(right + 15, top, length, style)]
        parts += [_text(right + 20 + length, top + 15, monthly(one), "start")]
    if found.known.incidents:
        top = bottom - _ROW
        parts.append(_text(0, top + 15, "known incidents", "start", "letter"))
        for incident, late in zip(found.known.incidents, found.chosen.verdict.delays, strict=True):
            style, drop = ("missed", -4) if late is None else ("caught", 5)
            parts.append(_bar(x(incident.start) - 1, top + drop, 2.5, style, incident.name, 8))
    return _svg(bottom + 24, "When each budget would have paged", parts)


def _label(summary: Summary, outcome: Outcome) -> str:
    return f"{summary.letters[outcome]}  {', '.join(summary.name(outcome))}"


def _style(summary: Summary, outcome: Outcome) -> str:
    found = summary.comparison
    return "chosen" if outcome is found.chosen else "present" if outcome is found.given else "other"


def _ticks(most: float, least: float = 0.01) -> list[float]:
    """Round numbers from 0 to at least `most`."""
    finest = max(most / 8, least)
    step = next(step for n in (1, 2, 5, 10) if (step := n * 10.0 ** math.floor(math.log10(finest))) >= finest)
    return [step * i for i in range(max(math.ceil(most / step), 1) + 1)]


def _svg(height: int, title: str, parts: list[str]) -> str:
    return f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{title}">{"".join(parts)}</svg>'


def _text(x: float, y: float, text: str, anchor: str = "middle", style: str = "axis") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" class="{style}">{escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, style: str = "grid") -> str:
    return f'<path class="{style}" d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"/>'


def _bar(x: float, top: float, length: float, style: str, tip: str = "", height: int = 12) -> str:
    box = f'x="{x:.1f}" y="{top + (_ROW - height) / 2}" width="{length:.1f}" height="{height}"'
    return f'<rect class="{style}" {box}><title>{escape(tip)}</title></rect>'
