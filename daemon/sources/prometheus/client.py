"""Range queries to Prometheus, or to a server with its API."""

import base64
import json
import logging
import math
import time
import urllib.request
from collections import defaultdict
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import urlencode

from ...common.errors import UserError
from ..base import SourceError
from .keys import PrometheusKeys

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 130  # Prometheus gives up by itself after two minutes
_REMARKS = ("PromQL warning", "PromQL info")


class TooLarge(SourceError):
    """The query timed out, or would load too many samples."""


class Failed(UserError):
    """The query is valid, but fails on the samples of some time, as when a series is there twice."""


class Sample(NamedTuple):
    node: str
    value: float | None
    labels: str
    """Those that tell the series from the node's others, as JSON."""
    measure: str


class Answer(NamedTuple):
    samples: dict[float, list[Sample]]
    """By the time that the server gave, a sample of each series."""
    faults: dict[float, UserError]
    missing: str | None = None
    """Why it may be partial, as when a store behind the server is down."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would carry the credentials elsewhere, and drop the query."""


class Client:
    def __init__(self, config: PrometheusKeys, measure_label: str | None = None) -> None:
        self._config, self._measure_label = config, measure_label
        handlers = [urllib.request.HTTPSHandler(context=config.tls_context())] if config.encrypted else []
        self._opener = urllib.request.build_opener(_NoRedirects, *handlers)
        self._headers = {}
        if config.token:
            self._headers["Authorization"] = f"Bearer {config.token.get_secret_value()}"
        elif config.username:
            login = base64.b64encode(f"{config.username}:{config.plain_password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"
        self._remarks: list[str] = []

    def samples(self, start: float, end: float, step: float) -> Answer:
        label = self._config.label
        try:
            # Without nocache, VictoriaMetrics moves the times to multiples of the step.
            body = self._ask(query=self._config.query, start=start, end=end, step=step, nocache=1)
            answer = Answer(defaultdict(list), {}, self._missing(body))
            for series in body["data"]["result"]:
                if fault := self._lacks_label(series["metric"]):
                    answer.faults.update({float(moment): fault for moment, _ in series["values"]})
                    continue
                others = json.dumps(
                    {k: v for k, v in series["metric"].items() if k != label and "replica" not in k}
                )
                measure = series["metric"].get(self._measure_label, "")
                for moment, text in series["values"]:
                    value = float(text)  # a division by zero gives NaN or an infinity: no reading
                    sample = Sample(
                        series["metric"][label], value if math.isfinite(value) else None, others, measure
                    )
                    answer.samples[float(moment)].append(sample)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise SourceError(f"{self._config.url} did not answer with series of numbers") from None
        return answer

    def _lacks_label(self, labels: dict[str, str]) -> UserError | None:
        needed = {"label": self._config.label, "measure_column": self._measure_label}
        kept = ", ".join(filter(None, needed.values()))
        for key, label in needed.items():
            if label is not None and label not in labels:
                return UserError(
                    f"the query gives a series without the label {label!r}; keep it, as with "
                    f"sum by ({kept}) (...), or set {key} to one of {sorted(labels)}"
                )
        return None

    def works_now(self) -> bool:
        """Whether the query gives nodes at present. Raises if it is itself at fault."""
        now = int(time.time())
        answer = self.samples(now, now, 1)
        if answer.faults and not answer.samples:
            raise next(iter(answer.faults.values()))
        return bool(answer.samples)

    def _ask(self, **parameters: object) -> Any:
        url = self._config.url
        request = urllib.request.Request(
            f"{url}/api/v1/query_range", urlencode(parameters).encode(), self._headers
        )
        try:
            with self._opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
                return json.load(response)
        except HTTPError as error:
            with error:
                raise _explain(url, error) from None
        except (OSError, HTTPException) as error:
            raise SourceError(f"cannot reach {url}: {getattr(error, 'reason', error)}") from None

    def _missing(self, body: Any) -> str | None:
        """The query engine marks its own remarks. Any other warning is of a store that failed."""
        warnings = body.get("warnings") or []
        remarks = [warning for warning in warnings if warning.startswith(_REMARKS)]
        if remarks and remarks != self._remarks:
            log.warning("%s warns: %s", self._config.url, "; ".join(remarks))
        self._remarks = remarks
        failures = "; ".join(warning for warning in warnings if warning not in remarks)
        return failures or ("isPartial" if body.get("isPartial") else None)  # VictoriaMetrics


def _explain(url: str, error: HTTPError) -> Exception:
    try:
        answer = json.loads(error.read(1 << 16))
        kind, cause = answer["errorType"], answer["error"]
    except (ValueError, KeyError, TypeError, OSError, HTTPException):
        advice = "; check the credentials" if error.code in (401, 403) else ""
        return SourceError(f"{url} answered {error.code} {error.reason}{advice}")
    if kind == "timeout" or "too many samples" in cause:
        return TooLarge(f"{url} could not finish the query: {cause}")
    if kind in ("execution", "422"):
        return Failed(f"{url} could not evaluate the query: {cause}")
    return (UserError if error.code < 500 else SourceError)(f"{url} refused the query: {cause}")
