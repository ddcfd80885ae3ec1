"""Commands that inspect and convert input files."""

import typer

app = typer.Typer()
