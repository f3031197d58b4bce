"""A plan as its contraction tree."""

import graphviz

from tnet._checks import dims
from tnet.compare.table import short_count
from tnet.network.plan import Plan
from tnet.viz.scene import FONT, GREY, INK, LABEL_SIZE, NAME_SIZE, PALETTE, literal, tint

_COSTLY = 0.2
"""A step that takes at least this share of the flops is marked."""


def plan_dot(plan: Plan) -> str:
    """Write the plan's tree as DOT. Costly steps are marked, and so is the costliest unless most are like it."""
    graph = graphviz.Digraph(
        graph_attr={"ranksep": "0.3", "nodesep": "0.25", "pad": "0.15"},
        node_attr={
            "fontname": FONT,
            "fontcolor": INK,
            "shape": "box",
            "style": "filled,rounded",
            "margin": "0.15,0.06",
        },
        edge_attr={"color": GREY, "arrowsize": "0.6"},
    )
    for i, name in enumerate(plan.names):
        graph.node(
            f"n{i}", literal(name), fontsize=str(NAME_SIZE), color=PALETTE[0], fillcolor=tint(PALETTE[0]), width="0.5"
        )
    flops = sorted(step.flops for step in plan.steps)
    for number, step in enumerate(plan.steps, 1):
        share = step.flops / plan.flops
        costly = share >= _COSTLY or step.flops == flops[-1] > flops[len(flops) // 2]
        text = f"#{number}  {step.einsum}\n{dims(step.shape)}\n{short_count(step.flops)} flops, {share:.0%}"
        look = {"color": PALETTE[1], "fillcolor": tint(PALETTE[1]), "penwidth": "3"} if costly else {}
        name = f"n{len(plan.names) + number - 1}"
        graph.node(name, literal(text), fontsize=str(LABEL_SIZE), **({"color": GREY, "fillcolor": "white"} | look))
        graph.edges((f"n{operand}", name) for operand in step.operands)
    return str(graph.source)
