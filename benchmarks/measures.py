"""A step with several measures, against a step for each: python -m benchmarks.measures DATA_FOLDER"""

from collections.abc import Sequence
from dataclasses import replace
from time import process_time

from hotgraph.detectors import Detector
from hotgraph.detectors.preparing import prepare

from . import incidents, simulated
from .datasets import data_folder
from .hearing import with_measures
from .simulated import Stream


def _cpu_seconds(streams: Sequence[Stream]) -> float:
    began = process_time()
    for stream in streams:
        for _ in Detector(stream.graph, stream.settings, population=stream.population).run(
            stream.snapshots()
        ):
            pass
    return process_time() - began


def cost(stream: Stream, runs: int = 3) -> float:
    apart = [
        replace(stream, settings=stream.settings.of_measure(name), values=stream.values[:, at], measures=())
        for at, name in enumerate(stream.measures)
    ]
    together, separately = zip(
        *[(_cpu_seconds([stream]), _cpu_seconds(apart)) for _ in range(runs)], strict=True
    )
    return float(min(together) / min(separately))


def main() -> None:
    data = data_folder(__doc__)
    prepare()
    streams = {name: incidents.load(data, name) for name in incidents.WITH_MEASURES}
    print("| stream | measures | cost |\n|---|---|---|")
    simulations = [
        (make.__name__.replace("_", " "), with_measures(make, 0, 800, count))
        for make in (simulated.latencies, simulated.daily_cases)
        for count in (2, 5)
    ]
    for name, stream in (*streams.items(), *simulations):
        print(f"| {name} | {len(stream.measures)} | {cost(stream):.2f} |", flush=True)


if __name__ == "__main__":
    main()
