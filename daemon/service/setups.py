"""From a stream's config to the objects that do its work."""

import logging
import threading
from dataclasses import dataclass
from functools import cache
from weakref import WeakValueDictionary

from hotgraph.detectors import preparing
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.solver.pcst import BrokenInstall
from hotgraph.storage.streams.networks import StoredNetwork

from ..common.errors import UserError
from ..config import StreamConfig
from ..reading import Network, read_network
from ..sources.directory.delivered_files import version_of

log = logging.getLogger(__name__)

# Streams that read the same files in the same way share one network.
_networks: WeakValueDictionary[object, Network] = WeakValueDictionary()
_reading, _loading = threading.Lock(), threading.Lock()


@dataclass(frozen=True)
class Setup:
    config: StreamConfig
    network: Network
    detector: Detector

    @property
    def stored_network(self) -> StoredNetwork:
        one = self.network
        return StoredNetwork(one.graph, one.names, one.coordinates, one.geographic, one.geometry)


def set_up(config: StreamConfig, current: Setup | None = None) -> Setup:
    """Read the graph as it is now. Returns `current` if nothing has changed. Raises UserError."""
    if version_of(config.graph) is None:
        raise UserError(
            f"the graph {config.graph} is not a file; set graph to the network's file, "
            "such as a table of edges with the columns source,target"
        )
    try:
        network = _network(config)
        if current and current.config == config and current.network is network:
            return current
        return Setup(config, network, Detector(network.graph, config.settings, population=network.population))
    except OSError as error:
        raise UserError(f"{error.filename or config.graph}: {error.strerror}") from None
    except (ValueError, BrokenInstall) as error:
        raise UserError(str(error)) from None


def load_kernels() -> None:
    """Have the solver ready before the first snapshot comes."""
    with _loading:
        _load_kernels_once()


@cache
def _load_kernels_once() -> None:
    preparing.prepare(lambda: log.info("compiling the solver for this machine, which takes up to a minute"))


def _network(config: StreamConfig) -> Network:
    options = config.read_options
    key = config.graph, options, version_of(config.graph), options.nodes and version_of(options.nodes)
    with _reading:
        network = _networks.get(key)
        if network is None:
            network = _networks[key] = read_network(config.graph, options)
        return network
