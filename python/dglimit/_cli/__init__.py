"""The `dglimit` command."""
