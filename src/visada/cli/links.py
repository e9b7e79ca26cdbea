"""`visada links`."""

from typer import Context

import visada
from visada.cli import options
from visada.cli.console import run_job
from visada.cli.summaries import describe_links


def links(
    context: Context,
    project: options.Project,
    output: options.Output = None,
    table: options.Table = None,
    report: options.Report = True,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Design point-to-point links: clearance, budget, availability and interference."""
    run_job(visada.links, context.params, describe_links)
