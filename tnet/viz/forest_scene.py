"""Drawing a layout of trees as the paper does: branches run level, and meet at the projected sample."""

from dataclasses import dataclass, field

from tnet.layouts.layout import Layout
from tnet.viz.scene import INK, LABEL_SIZE, PALETTE, Box, Scene, Wire, edge_text, extent, leg, line

_LEG = 28
"""The length of a mode's edge, in points."""
_BEND = 38
"""The room for a bond to curve toward a parent in another row, in points."""


def forest_scene(layout: Layout, head: tuple[int, ...] | None = None) -> Scene:
    """Place a layout's branches on both sides of the sample. `head` is the shape of a fitted model's head."""
    drawing = _Drawing(layout)
    roots = layout.numbered.wiring.roots
    half = (len(roots) + 1) // 2
    drawing.side(roots[:half], -1, 0)
    drawing.side(roots[half:], 1, half)
    scene = drawing.scene
    if head is not None:
        drop = -1j * (drawing.pitch * (half - 1) / 2 + 100)
        box = scene.add(Box(drop, "head", square=True))
        for ends, text in (
            ((0, box), edge_text("features", head[0])),
            ((box, scene.add(Box(drop - 62j))), edge_text("kept", head[1])),
        ):
            a, b = (scene.boxes[i].at for i in ends)
            spot = b + (29j if ends[0] == 0 else 20j) + extent(text, LABEL_SIZE).real / 2 + 7
            scene.wires.append(Wire(*ends, line(a, b), "feature", INK, text, spot))
    return scene


@dataclass
class _Drawing:
    layout: Layout
    scene: Scene = field(default_factory=lambda: Scene([Box(0j, "X", square=True)]))

    def __post_init__(self) -> None:
        self.wiring, sizes = self.layout.numbered.wiring, self.layout.numbered.sizes()
        self.texts = {i + 1: edge_text(label, sizes[i + 1]) for i, label in enumerate(self.layout.numbered.labels)}
        self.extents = {edge: extent(text, LABEL_SIZE) for edge, text in self.texts.items()}
        self.boxes = [Box(0j, name) for name in self.layout.numbered.names]
        tallest = max(box.size.imag for box in self.boxes)
        self.pitch = tallest + _LEG + 2 * max(e.imag for e in self.extents.values()) + 14

    def side(self, roots: tuple[int, ...], direction: int, first_branch: int) -> None:
        """Place the branches of one side, with rows that count downward and columns that count outward."""
        if not roots:
            return
        wiring = self.wiring
        column, parent = dict.fromkeys(roots, 0), dict.fromkeys(roots, -1)
        order, waiting = [], list(reversed(roots))
        while waiting:
            order.append(core := waiting.pop())
            for child in reversed(wiring.children(core)):
                column[child], parent[child] = column[core] + 1, core
                waiting.append(child)
        row = {core: float(i) for i, core in enumerate(core for core in order if not wiring.children(core))}
        for core in reversed(order):
            if rows := [row[child] for child in wiring.children(core)]:
                # Bonds arrive from above where modes hang below.
                row[core] = max(rows) if self.modes(core) else (min(rows) + max(rows)) / 2
        row[-1] = (row[roots[0]] + row[roots[-1]]) / 2

        xs: list[float] = []
        bends: list[float] = []
        edge = self.scene.boxes[0].size.real / 2
        for depth in range(max(column.values()) + 1):
            cores = [core for core in order if column[core] == depth]
            bends.append(_BEND if any(row[core] != row[parent[core]] for core in cores) else 0)
            half = max(max(self.boxes[core].size.real, self.fan(core)) for core in cores) / 2
            label = max(self.extents[wiring.out(core)].real for core in cores) + 18
            xs.append(edge + bends[-1] + label + half)
            bends[-1] += edge
            edge = xs[-1] + half

        index = {-1: 0}
        for core in order:
            branch = first_branch + next(i for i, root in enumerate(roots) if core <= root)
            box = self.boxes[core]
            box.at = complex(direction * xs[column[core]], (row[-1] - row[core]) * self.pitch)
            box.colour = PALETTE[branch % len(PALETTE)]
            index[core] = self.scene.add(box)
            self.bond(core, index[core], index[parent[core]], complex(direction * bends[column[core]], box.at.imag))
            self.legs(core, index[core])

    def modes(self, core: int) -> list[int]:
        """Return the modes that a node takes directly."""
        return [edge for edge in self.wiring.inputs[core] if edge <= self.wiring.n_modes]

    def fan(self, core: int) -> float:
        """Return the width that the labels of a node's modes take, side by side."""
        return sum(self.extents[edge].real + 8 for edge in self.modes(core)) - 8

    def bond(self, core: int, tail: int, head: int, turn: complex) -> None:
        """Add a node's edge out, which runs level as far as `turn` and then curves to its parent."""
        box, end = self.scene.boxes[tail], self.scene.boxes[head].at
        path = line(box.at, turn) + [turn + (end - turn).real * 0.55, end + (turn - end) * 0.35, end]  # noqa: RUF005
        rim = box.at.real - box.size.real / 2 * (1 if box.at.real > 0 else -1)
        edge = self.wiring.out(core)
        spot = complex((rim + turn.real) / 2, box.at.imag + self.extents[edge].imag / 2 + 4)
        kind = "bond" if head else "feature"
        self.scene.wires.append(Wire(tail, head, path, kind, box.colour or INK, self.texts[edge], spot))

    def legs(self, core: int, tail: int) -> None:
        """Add the edges of a node's modes, which hang below it."""
        box = self.scene.boxes[tail]
        left = box.at - self.fan(core) / 2 - 1j * (box.size.imag / 2 + _LEG)
        for edge in self.modes(core):
            size = self.extents[edge]
            end = left + size.real / 2
            spot = end - 1j * (size.imag / 2 + 3)
            self.scene.wires.append(
                Wire(tail, self.scene.add(Box(end)), leg(box, end), "mode", INK, self.texts[edge], spot)
            )
            left += size.real + 8
