"""`ars-magsac export`: a saved map for other tools."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..slam.export import write_colmap, write_ply
from ..slam.map_file import load_map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="MAP", help="from `run --save-map`, or a node")
    parser.add_argument("--colmap", type=Path, metavar="DIR", help="a new folder: the text model")
    parser.add_argument("--ply", type=Path, metavar="FILE", help="the landmarks")


def run(args: argparse.Namespace) -> int:
    if not args.colmap and not args.ply:
        raise ValueError("say what to write: --colmap DIR, --ply FILE, or both")
    if args.ply and args.ply.exists() and args.ply.samefile(args.map):
        raise ValueError(f"--ply {args.ply} would replace the map; choose another file")
    structure = load_map(args.map, loops=False, localise=True, synchronous=True).structure()
    if args.colmap:
        unnamed = write_colmap(args.colmap, structure)
        print(f"Wrote {len(structure['keyframes'])} keyframes to {args.colmap}")
        if unnamed:
            print(f"{unnamed} had no file name that COLMAP can hold, and are named STAMP_NS.png")
    if args.ply:
        write_ply(args.ply, structure["points"])
        print(f"Wrote {len(structure['points'])} landmarks to {args.ply}")
    return 0
