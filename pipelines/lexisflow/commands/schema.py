"""lexisflow schema."""

import json

import click

from lexisflow.study.schema import study_schema


@click.command()
def command() -> None:
    """Print the study file's JSON Schema, for editors."""
    click.echo(json.dumps(study_schema(), indent=2))
