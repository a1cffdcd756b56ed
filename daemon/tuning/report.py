"""`tune --report`: one HTML file, with no script."""

from html import escape
from importlib.resources import files

from .plots import timeline, trade_off
from .wording import Summary, Table

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def report_html(summary: Summary, name: str) -> str:
    found, title = summary.comparison, escape(f"Budgets for {name}")
    style = (files(__package__) / "report.css").read_text(encoding="utf-8")
    key = "Each stroke is a page. The chosen budget is blue, and the present one stands out from the grey."
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{style}</style>",
        f"<h1>{title}</h1><p>{escape(summary.advice())}</p><pre>{escape(summary.config())}</pre>",
    ]
    if found.known.incidents:
        parts.append(f'<h2>What the pages catch</h2><div class="wide">{trade_off(summary)}</div>')
        key += " Incidents are marked at their start: in red if the chosen budget misses them."
    parts += [
        f'<h2>When they come</h2><div class="wide">{timeline(summary)}</div><p class="note">{key}</p>',
        _table(summary.budgets()),
        *(f'<p class="note">{escape(note)}</p>' for note in summary.notes()),
        *(_table(table) for table in (summary.incidents(), summary.events(of_all=True)) if table.rows),
    ]
    return "\n".join(parts) + "\n"


def _table(table: Table) -> str:
    styles = [
        "figure" if one[:1] == ">" else "marks" if one.endswith(" by") else "" for one in table.headings
    ]
    rows = [
        "".join(
            f'<{tag} class="{style}">{escape(cell)}</{tag}>' for style, cell in zip(styles, row, strict=True)
        )
        for tag, row in [
            ("th", [one.lstrip(">") for one in table.headings]),
            *(("td", row) for row in table.rows),
        ]
    ]
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<h2>{escape(table.title)}</h2><div class="wide"><table>{body}</table></div>'
