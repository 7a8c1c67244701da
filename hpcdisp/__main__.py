"""`python -m hpcdisp` is the command `hpcdisp`."""

from hpcdisp.cli.entry import main

main()
