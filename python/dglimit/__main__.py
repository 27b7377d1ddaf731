"""`python -m dglimit`, the same as the `dglimit` command."""

from ._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
