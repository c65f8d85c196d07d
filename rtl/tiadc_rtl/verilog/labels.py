"""Gives an enumeration's names to the words that feed a net of that enumeration, such as a next state."""

from collections import defaultdict

from .circuit import Circuit, assigns_in
from .logic import Operation, Source, Word


def spread_labels(circuit: Circuit) -> None:
    feeds = defaultdict[Source, list[Word]](list, {net: [word] for net, word in circuit.continuous.items()})
    for statements in (*circuit.combinational.values(), *(block.statements for block in circuit.clocked)):
        for assign in assigns_in(statements):
            feeds[assign.target] += [assign.value] * assign.is_whole
    waiting: list[Source] = [net for net in circuit.logic.nets if net.labels]
    while waiting:
        labelled = waiting.pop()
        words = feeds[labelled]
        if isinstance(labelled, Operation) and labelled.operator == "?":
            words = [number.word for number in labelled.operands]
        for word in words:
            source = circuit.logic.leading(word)
            if source and not source.labels and not source.signed and len(source.bits) == len(labelled.bits):
                source.labels = labelled.labels
                waiting.append(source)
