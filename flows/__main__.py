"""`python -m cityplume.flows`, for where the `cityplume` script is not on the PATH."""

from .cli import main

if __name__ == "__main__":
    main()
