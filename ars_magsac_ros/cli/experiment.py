"""`ars-magsac experiment`: repeats one of the paper's experiments."""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from .. import experiments
from ..files.result_tables import ResultFiles


def add_arguments(parser: argparse.ArgumentParser) -> None:
    listing = "\n".join(f"  {name:<19}{text}" for name, text in experiments.EXPERIMENTS.items())
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = f"experiments:\n{listing}"
    parser.add_argument(
        "name", choices=experiments.EXPERIMENTS, metavar="NAME", help="one of those below"
    )
    parser.add_argument(
        "arguments",
        nargs=argparse.REMAINDER,
        help="its own, which `ars-magsac experiment NAME --help` lists",
    )


def run(args: argparse.Namespace) -> int:
    name = args.name
    module = f"{experiments.__name__}.{name.replace('-', '_')}"
    # The protocols drive other commands, which only this layer may do.
    experiment = importlib.import_module(
        f"{__package__}.paper_protocols" if name == "paper" else module
    )
    parser = argparse.ArgumentParser(
        prog=f"ars-magsac experiment {name}", description=experiments.EXPERIMENTS[name]
    )
    experiment.add_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/experiments"),
        metavar="DIR",
        help="for the table, as JSON and Markdown, and any plot or model (default: %(default)s)",
    )
    arguments = parser.parse_args(args.arguments)
    name = arguments.protocol if name == "paper" else name
    files = ResultFiles(arguments.out, name, "experiment", [name])
    results = experiment.run(arguments)
    content = {"experiment": name, "budget": results.budget, "rows": results.rows}
    files.write(content, results.markdown(), {name: results.figure} if results.figure else {})
    print(results.markdown(), end="")
    return 0
