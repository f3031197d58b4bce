"""The command `tnet export`."""

from argparse import Namespace

from tnet.cli import shared
from tnet.io import export as exports
from tnet.io.saving.models import load
from tnet.network.graph import Network


def export(args: Namespace) -> None:
    """Write a model as ONNX or C, or a network as its array, and say if samples need resizing first."""
    path = shared.output(args.output, exports.FORMATS, (args.model,))
    model = load(args.model)
    with shared.about(args.model):
        exports.export(model, path, double=args.double)
    if isinstance(model, Network):
        return shared.show(args, {"file": str(path)}, f"Wrote {path}.")
    shared.show(
        args,
        {"file": str(path), "model_bytes": model.n_bytes_},
        f"Wrote {path}, with {model.n_bytes_:,} bytes of constants.",
    )
    prepared = getattr(model, "preparation_", {})
    if made := [key for key in ("resize", "grey", "sound", "rate") if prepared.get(key)]:
        shared.say(f"The file takes samples as they are after reading ({', '.join(made)}); do the same to yours.")
