"""Run the command line as `python -m visada`."""

from visada.cli import main

main()
