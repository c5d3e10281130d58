"""Every edge's message in the step being solved, and the threads that pass over them."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sojourn.numerics import edge_messages
from sojourn.numerics.edge_messages import EdgeGraph as EdgeGraph
from sojourn.numerics.edge_messages import Messages, Share
from sojourn.numerics.polynomials import NODES
from sojourn.support import memory
from sojourn.support.arrays import Floats

_ROW = 8 * NODES
_ADVICE = "Use simulate, which needs far less, or model='message-passing'."


class Sweeps:
    def __init__(
        self, network: EdgeGraph, pool: ThreadPoolExecutor, threads: int, vaccinates: bool
    ) -> None:
        self.network, self.pool, self.at_senders = network, pool, True
        edges, degrees = network.reverse.size, np.diff(network.offsets)
        memory.require(3.2 * _ROW * edges, f"Solving on {edges // 2:,} edges", _ADVICE)
        latest = np.column_stack((np.repeat(network.initial, degrees), np.zeros(edges)))
        transmitted, known = np.empty((edges, NODES)), np.empty((edges, NODES))
        infected, history = np.zeros((degrees.size, NODES)), np.empty((0, edges, NODES))
        tallies = np.zeros((network.bounds.size - 1, 2, NODES))
        vaccine = latest[:, 0].copy() if vaccinates else np.empty(0), np.eye(NODES)
        self.messages = Messages(transmitted, known, latest, infected, history, tallies, *vaccine)
        cuts = itertools.pairwise(np.linspace(0, len(tallies), threads + 1).astype(int).tolist())
        self.shares = [Share(*cut, np.empty((degrees.max(initial=0), NODES))) for cut in cuts]

    def prepare(self, weights: Floats, increments: bool, has_begun: bool) -> None:
        self._in_threads(edge_messages.prepare, weights[:-1], weights[-1], increments, has_begun)
        self.at_senders = True

    def sweep(self, weights: Floats, since_start: bool, own: tuple[float, float]) -> None:
        self._in_threads(edge_messages.sweep, self.at_senders, weights, since_start, own)
        self.at_senders = not self.at_senders

    def commit(self, fold: Floats, since_start: bool) -> None:
        old, new, edges = len(fold) // NODES, fold.shape[1] // NODES, self.network.reverse.size
        if (more := new - len(self.messages.history)) > 0:
            memory.require(more * _ROW * edges, f"The history of {edges // 2:,} edges", _ADVICE)
            # Growing in place needs no second copy, and no view of it outlives a step.
            self.messages.history.resize((new, edges, NODES), refcheck=False)
            rows = len(self.shares[0].scratch) + new
            self.shares = [one._replace(scratch=np.empty((rows, NODES))) for one in self.shares]
        blocks = fold.reshape(old, NODES, new, NODES).transpose(2, 0, 1, 3).copy()
        self._in_threads(edge_messages.commit, self.at_senders, blocks, since_start)

    def _in_threads(self, kernel: Callable[..., None], *more: object) -> None:
        given = (self.network, self.messages, *more)
        others = [self.pool.submit(kernel, share, *given) for share in self.shares[1:]]
        kernel(self.shares[0], *given)
        for other in others:
            other.result()
