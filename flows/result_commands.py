"""Commands that work on finished results."""

import typer

app = typer.Typer()
