"""The networks, each after the same steps of stage one on the same examples."""

from __future__ import annotations

import argparse
import time

from ..files.result_tables import Results, Row
from ..prior import load_prior
from ..prior.encoding import NEIGHBOURHOOD
from ..prior.model_file import read_model
from ..training.config import Config, StageOne, Validation
from .trained import add_training_arguments, trained_model
from .trials import Trials, add_count

_BATCH_SIZE, _MAX_MATCHES = 2, 512
_NETWORKS = ("paper", "graph", "pruning", "dense", "oanet", "compact")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_training_arguments(parser)
    add_count(parser, "--steps", 1000, "of each network")
    parser.add_argument(
        "--networks", nargs="+", choices=_NETWORKS, default=_NETWORKS, help="default: all"
    )


def run(args: argparse.Namespace) -> Results:
    trials = Trials.from_arguments(args)
    plain = "paper_e" if args.model == "essential" else "paper_f"
    entries = [(name, plain) for name in args.networks]
    if "compact" in args.networks:  # on both kinds of input, to tell their part from the layers'
        entries.append(("compact", NEIGHBOURHOOD))
    rows: dict[str, Row] = {}
    priors = {}
    for name, encoding in entries:
        path = trained_model(args, f"{name}_{encoding}", _config(args, name, encoding))
        prior, start = load_prior(path, "cpu"), time.process_time()
        priors[path.stem] = [trials.predict(prior)]
        rows[path.stem] = {
            "Network": name,
            "Inputs": "neighbourhood" if encoding == NEIGHBOURHOOD else "the paper's",
            "ms": 1e3 * (time.process_time() - start) / len(trials.pairs),
            "Weights": sum(tensor.size for tensor in read_model(path).tensors.values()),
        }
    accuracy = trials.compare(priors, next(iter(priors)))
    budget = (
        f"{trials}. Each network had {args.steps} steps of cross-entropy on {_BATCH_SIZE} pairs of "
        f"at most {_MAX_MATCHES} matches, without augmentation, from one seed. Times are the "
        "CPU time of a pair's prediction. Gains are over the first row."
    )
    return Results(budget, [row | accuracy[name] for name, row in rows.items()])


def _config(args: argparse.Namespace, name: str, encoding: str) -> Config:
    stage = StageOne(
        steps=args.steps,
        batch_size=_BATCH_SIZE,
        weight_decay=0.0,
        max_matches=_MAX_MATCHES,
        learning_rate=1e-2 if name == "compact" else 1e-3,
    )
    return Config(
        network=name,
        encoding=encoding,
        model=args.model,
        augmentation=None,
        validation=Validation(share=0),
        stage_one=stage,
    )
