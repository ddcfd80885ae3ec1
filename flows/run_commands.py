"""Commands that check and run a scenario."""

import typer

app = typer.Typer()
