"""``theta = [memory, last input, previewed setpoints, predicted outputs, y, w]``, and its recursion."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import Recursion, Signals


@dataclass(frozen=True)
class Parameters:
    """Indices into ``theta``.

    ``setpoints[i]`` lists ``w(k+1..k+N)`` of output ``i`` with preview, and ``w(k)`` alone without.
    Either way its last entry is the setpoint that arrives with the sample.
    """

    memory: Ints
    last_input: Ints
    setpoints: Ints
    y: Ints
    states: int

    @property
    def size(self) -> int:
        return self.states + len(self.y) + len(self.setpoints)

    def picked(self, entries: Ints, variables: int) -> Floats:
        """These entries, as functions of so many variables and then ``theta``."""
        return (entries[:, None] == np.arange(-variables, self.size)).astype(float)


def lay_out(predictor: OutputPredictor, signals: Signals) -> Parameters:
    outputs, inputs, memory = signals.outputs, signals.inputs, len(predictor.channel)
    stored = max(signals.preview - 1, 0)
    past = memory if predictor.ends_in_last_input else memory + inputs
    states = past + outputs * stored
    chains = np.arange(past, states).reshape(outputs, stored)
    states += len(signals.predicted)
    y = states + np.arange(signals.measurements)
    return Parameters(
        memory=np.arange(memory),
        last_input=np.arange(past - inputs, past),
        setpoints=np.column_stack([chains, y[:outputs] + len(y)]),
        y=y,
        states=states,
    )


def recursion(predictor: OutputPredictor, theta: Parameters, signals: Signals) -> Recursion:
    """The predictor's own rule, joined by those of the last input and the preview chains."""
    measured, inputs = len(theta.y), len(theta.last_input)
    moves = theta.size + np.arange(inputs)
    copy = theta.last_input[: 0 if predictor.ends_in_last_input else inputs]
    chains = theta.setpoints[:, :-1].ravel()

    channel = np.zeros(theta.size, dtype=np.int64)
    channel[theta.memory] = predictor.channel
    channel[theta.last_input] = measured + np.arange(inputs)
    channel[theta.setpoints] = np.arange(len(theta.setpoints))[:, None]
    channel[theta.y] = np.arange(measured)

    def joined(own: csr_array, columns: Ints, width: int, *copies: tuple[Ints, Ints]) -> csr_array:
        """``own`` with its columns moved to ``columns``, and a 1 at each (row, column) of ``copies``."""
        entries = own.tocoo()
        rows = np.concatenate([entries.row, *(row for row, _ in copies)])
        sources = np.concatenate([columns[entries.col], *(column for _, column in copies)])
        weights = np.concatenate([entries.data, np.ones(len(rows) - entries.nnz)])
        return csr_array((weights, (rows, sources)), shape=(theta.states, width))

    update = joined(
        predictor.update,
        np.concatenate([theta.memory, theta.y, moves]),
        theta.size + inputs,
        (copy, copy),
        (copy, moves[: len(copy)]),
        (chains, theta.setpoints[:, 1:].ravel()),
    )
    held = np.concatenate([copy, chains])
    rest = joined(predictor.rest, np.arange(measured + inputs), measured + inputs, (held, channel[held]))
    if signals.unmeasured is not None and len(chains):
        # With no measurement to start its preview from, an output takes its prediction at rest.
        dense = rest.toarray()
        known = np.vstack([dense[theta.memory], np.eye(measured, measured + inputs)])
        for output in signals.unmeasured:
            dense[theta.setpoints[output, :-1]] = predictor.free_response[output][0] @ known
        rest = csr_array(dense)
    if signals.dropouts:
        own = slice(theta.states - len(signals.predicted), theta.states)
        channel[own], update, rest = signals.predicted, update.tolil(), rest.tolil()
        rest[own] = np.eye(measured + inputs)[signals.predicted]
        for entry, output in enumerate(signals.predicted, own.start):
            weights = np.r_[predictor.free_response[output][0], predictor.steps[output][0]]
            update[entry, np.r_[theta.memory, theta.y, moves]] = weights
        update, rest = csr_array(update), csr_array(rest)
    return Recursion(update, rest, np.isin(np.arange(theta.states), chains), theta.last_input, channel)
