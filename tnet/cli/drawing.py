"""The commands `tnet draw` and `tnet plot`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from tnet.cli import shared
from tnet.cli.layouts import LayoutChoice, by_name
from tnet.saving.models import load
from tnet.viz import plots
from tnet.viz.diagrams import diagram
from tnet.viz.reporting import page


def draw(args: Namespace) -> None:
    """Draw model files and layouts to a picture file, side by side if there are several."""
    specs = args.layout or []
    path = shared.output(args.output, diagram.FORMATS, (*args.model, *specs))
    if not args.model and not specs:
        raise ValueError("give either a MODEL file or --layout, such as --layout 2wtt --shape 8x8x8x8 --ranks 6.")
    things: list[tuple[str, Any]] = [(Path(model).stem, _load(model)) for model in args.model]
    things += [(choice.name, choice.sized(args.shape, args.ranks)) for choice in map(LayoutChoice.of, specs)]
    panels = by_name((name, _plan(thing) if args.plan else thing) for name, thing in things)
    look = dict(args.position), dict(args.color), dict(args.node_shape), dict(args.name)
    labels = None if args.edge_labels == "none" else args.edge_labels
    what = panels if things[1:] else next(iter(panels.values()))
    drawn = diagram.draw(what, path, args.arrange, *look, labels, whole=True, width=args.width)
    positions = {key if isinstance(key, str) else "/".join(key): place for key, place in drawn.positions.items()}
    shared.show(args, {"file": str(path), "positions": positions}, f"Wrote {path}.")


def _load(path: str) -> Any:
    from tnet.saving.models import load

    return load(path)


def _plan(thing: Any) -> Any:
    layout = getattr(thing, "layout_", thing)
    return getattr(layout, "network", layout).plan()


def plot(args: Namespace) -> None:
    """Plot a saved model's importance and its search, or write them to a page with its diagram."""
    path = shared.output(args.output, (*plots.FORMATS, *page.FORMATS), (args.model,))
    with shared.about(args.model):
        (page.report if path.suffix.lower() in page.FORMATS else plots.plot)(load(args.model), path)
    shared.show(args, {"file": str(path)}, f"Wrote {path}.")
