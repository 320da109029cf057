"""The command line."""

import click

from multicate import __version__
from multicate.cli._commands import (
    analyze,
    demo,
    evaluate,
    export,
    panel,
    plan,
    policy,
    predict,
    stages,
)
from multicate.cli._reproduce import reproduce

__all__ = ["main"]


@click.group(
    commands=[analyze, demo, evaluate, export, panel, plan, policy, predict, reproduce, stages],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="multicate")
def main() -> None:
    """With several treatments on offer, find what each does, and for whom."""


def __dir__() -> list[str]:
    return __all__
