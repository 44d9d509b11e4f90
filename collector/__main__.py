"""Lets `python -m collector` stand in for `collector`."""

from collector.cli.main import main

main()
