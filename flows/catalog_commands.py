"""Commands for the catalog and scheduled refreshes."""

import typer

app = typer.Typer()
