"""`python -m tracec.tools` is the `tracec` command."""

from tracec.tools.cli import main

if __name__ == "__main__":
    main()
