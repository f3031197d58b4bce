"""`tnet draw`."""

from argparse import Namespace
from typing import Any

from tnet.cli import shared
from tnet.layouts.families import branch_count
from tnet.layouts.layout import Layout
from tnet.network.graph import Network
from tnet.viz import diagram


def draw(args: Namespace) -> None:
    path = shared.output(args.output, diagram.FORMATS, (args.model, args.layout))
    if (args.model is None) == (args.layout is None):
        raise ValueError("give either a MODEL file or --layout, such as --layout 2wtt --shape 8x8x8x8 --ranks 6.")
    what: Any
    if args.model is None:
        what = sized(args.layout, args.shape, args.ranks)[1]
    else:
        from tnet.io.models import load

        what = load(args.model)
    if args.plan:
        layout = getattr(what, "layout_", what)
        what = getattr(layout, "network", layout).plan()
    diagram.draw(what, path)
    shared.show(args, {"file": str(path)}, f"Wrote {path}.")


def sized(spec: str, shape: tuple[int, ...] | None, ranks: Any) -> tuple[str, Layout | Network]:
    """A name for one `--layout`, and its graph, with no data to size it."""
    name, layout = shared.read_layout(spec, shape, ranks)
    if isinstance(layout, Layout | Network) and not shared.is_grouping(spec):
        return name, layout
    if shape is None or ranks is None:
        raise ValueError(f"--layout {spec} needs --shape and --ranks, such as --shape 8x8x8x8 --ranks 6.")
    return name, layout if isinstance(layout, Layout) else Layout.branches(
        shape, branch_count(layout, len(shape)), ranks
    )
