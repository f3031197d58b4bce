"""The command `tnet draw`."""

from argparse import Namespace
from typing import Any

from tnet.cli import shared
from tnet.cli.layouts import LayoutChoice
from tnet.viz import diagram


def draw(args: Namespace) -> None:
    """Draw a model file or a `--layout` to a picture file."""
    path = shared.output(args.output, diagram.FORMATS, (args.model, args.layout))
    if (args.model is None) == (args.layout is None):
        raise ValueError("give either a MODEL file or --layout, such as --layout 2wtt --shape 8x8x8x8 --ranks 6.")
    what: Any
    if args.model is None:
        what = LayoutChoice.of(args.layout).sized(args.shape, args.ranks)
    else:
        from tnet.io.saving.models import load

        what = load(args.model)
    if args.plan:
        layout = getattr(what, "layout_", what)
        what = getattr(layout, "network", layout).plan()
    diagram.draw(what, path)
    shared.show(args, {"file": str(path)}, f"Wrote {path}.")
