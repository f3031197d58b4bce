"""The `tnet` command: arguments in, results out."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from tnet._files import printable
from tnet.cli.arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status. An error is one line on standard error."""
    args = parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A pipe or a file gets UTF-8, whatever the system's code page, so that every label arrives whole.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        # Only now, so that help and usage errors never wait for the numerical stack.
        module, function = args.run.split(":")
        with warnings.catch_warnings():
            # A warning is one plain sentence, without the line of code that Python would add.
            warnings.showwarning = lambda message, *_, **__: print(printable(str(message)), file=sys.stderr)
            getattr(importlib.import_module(f"tnet.cli.{module}"), function)(args)
        sys.stdout.flush()
        for note in getattr(args, "notes", ()):
            print(printable(note), file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        print(f"tnet {args.command}: {printable(str(error))}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"tnet {args.command}: out of memory; use smaller samples or ranks, or a .npy file.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"tnet {args.command}: interrupted.", file=sys.stderr)
        return 130
    return 0
