"""The command `tnet plot`."""

from argparse import Namespace

from tnet.cli import shared
from tnet.io.saving.models import load
from tnet.viz import plots
from tnet.viz.reporting import page


def plot(args: Namespace) -> None:
    """Plot a saved model's patterns and its search, or write them to a page with its diagram."""
    path = shared.output(args.output, (*plots.FORMATS, *page.FORMATS), (args.model,))
    with shared.about(args.model):
        (page.report if path.suffix.lower() in page.FORMATS else plots.plot)(load(args.model), path)
    shared.show(args, {"file": str(path)}, f"Wrote {path}.")
