"""`python -m burstwave` is the `burstwave` command."""

from burstwave.cli import main

main()
