"""``python -m debridge`` is the ``debridge`` command."""

from debridge.cli import main

if __name__ == "__main__":
    main()
