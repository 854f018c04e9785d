"""`python -m idd` is the `idd` command."""

from idd.cli import main

if __name__ == "__main__":
    main()
