"""Layouts and networks as a few lines of text. docs/reference/graphs.md gives the form."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tnet.network.graph import Network
from tnet.network.node import Node

_BARE = r'(?:[^\s:;=,#"-]|-(?!>))+'
_NAME = rf'(?:"(?:[^"\\\n]|\\.)*"|{_BARE})'
_TOKEN = re.compile(rf"#[^\n]*|[\n;:=]|->|{_NAME}|[^\s,]")
_KEYWORDS = ("modes", "features", "output")


class Parsed(NamedTuple):
    """A network as its text gives it. `modes` is None where the text describes a plain network and no layout."""

    network: Network
    modes: list[str] | None
    features: list[str]


def parse(text: str) -> Parsed:
    """Read the text form, and raise a `ValueError` that names the line of any fault."""
    sizes: dict[str, int] = {}
    lists: dict[str, list[str]] = {}
    nodes, outs, ins = [], [], set()
    for line, tokens in _statements(text):
        try:
            if len(tokens) < 2 or tokens[1] != ":":
                raise ValueError("expected 'name: edges in -> edges out', or 'modes: a=8 b=8'")
            edges = tokens[2:]
            cut = edges.index("->") if "->" in edges else len(edges)
            taken, given = _edges(edges[:cut], sizes), _edges(edges[cut + 1 :], sizes)
            if cut < len(edges) and (not given or tokens[0] in _KEYWORDS):
                raise ValueError("'->' belongs to a node, and is followed by at least one edge")
            if tokens[0] in lists:
                raise ValueError(f"there is already a '{tokens[0]}:' line")
            if tokens[0] in _KEYWORDS:
                lists[tokens[0]] = taken
            else:
                nodes.append((_name(tokens[0]), taken + given))
                outs += given
                ins.update(taken)
        except ValueError as error:
            raise ValueError(f"Line {line} of the topology: {error}.") from None
    for label in (label for _, labels in nodes for label in labels):
        if label not in sizes:
            raise ValueError(f"Edge {label!r} has no size; write it once as {_quoted(label)}=8.")
    if outs and "modes" not in lists:
        raise ValueError("The topology needs a line that lists a sample's axes in order, such as 'modes: a=8 b=8'.")
    shaped = [Node(name, labels, shape=[sizes[e] for e in labels]) for name, labels in nodes]
    network = Network(shaped, lists.get("output"))
    if "modes" in lists and not outs and "features" not in lists:
        raise ValueError("The topology needs '->' before each feature axis, or a line such as 'features: x'.")
    open_edges = [out for out in dict.fromkeys(outs) if out not in ins]
    return Parsed(network, lists.get("modes"), lists.get("features", open_edges))


def unparse(network: Network, modes: Sequence[str], features: Sequence[str], outs: dict[str, str]) -> str:
    """Write a layout in the text form. `outs` gives the edge out of each node of a tree."""
    lines = ["modes: " + " ".join(f"{_quoted(mode)}={network.sizes[mode]}" for mode in modes)]
    for node in network.nodes:
        if (out := outs.get(node.name)) is None:
            edges = (_quoted(e) if e in modes else f"{_quoted(e)}={network.sizes[e]}" for e in node.labels)
            lines.append(f"{_quoted(node.name)}: {' '.join(edges)}")
            continue
        taken = " ".join(_quoted(label) for label in node.labels if label != out)
        lines.append(f"{_quoted(node.name)}: {taken} -> {_quoted(out)}={network.sizes[out]}")
    if [outs[node.name] for node in network.nodes if outs.get(node.name) in features] != list(features):
        lines.append("features: " + " ".join(map(_quoted, features)))
    return "\n".join(lines) + "\n"


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the tokens of each statement, with the number of its line."""
    line = 1
    tokens: list[str] = []
    for token in [*_TOKEN.findall(re.sub(r"\r\n?", "\n", text)), "\n"]:
        if token in ("\n", ";"):
            if tokens:
                yield line, tokens
            line, tokens = line + (token == "\n"), []
        elif not token.startswith("#"):
            tokens.append(token)


def _edges(tokens: list[str], sizes: dict[str, int]) -> list[str]:
    """Read a list of labels, and record in `sizes` the size of any that has one."""
    labels, tokens = [], tokens.copy()
    while tokens:
        labels.append(label := _name(tokens.pop(0)))
        if tokens[:1] == ["="]:
            if not re.fullmatch(r"[1-9][0-9]{0,17}", "".join(tokens[1:2])):
                raise ValueError(f"the size of edge {label!r} must be a whole number of at least 1")
            if sizes.setdefault(label, int(tokens[1])) != int(tokens[1]):
                raise ValueError(f"edge {label!r} has size {tokens[1]} here, but {sizes[label]} before")
            del tokens[:2]
    return labels


def _name(token: str) -> str:
    if not re.fullmatch(_NAME, token):
        raise ValueError(f"expected a name, but found {token!r}; put a name that holds it in double quotes")
    return json.loads(token, strict=False) if token.startswith('"') else token


def _quoted(name: str) -> str:
    return name if re.fullmatch(_BARE, name) and name not in _KEYWORDS else json.dumps(name, ensure_ascii=False)
