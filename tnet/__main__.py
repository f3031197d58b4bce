"""Run the command with `python -m tnet`."""

from tnet.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
