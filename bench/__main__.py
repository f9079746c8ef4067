"""Measures Culet, prints each figure beside its target, and saves it as JSON."""

import argparse
import os
import platform
import re
import subprocess
import sys
import traceback
from dataclasses import replace
from pathlib import Path

from bench import chart, peers
from bench.measures import (
    against,
    baseline,
    busy,
    catalogues,
    failover,
    files,
    footprint,
    move,
    search,
    search_box,
    writes,
)
from bench.report import Report, targets
from bench.setting import Setting, culet_binary, note
from bench.workload import QUERIES

MEASURES = {
    measure.__name__.replace("_", "-"): measure
    for measure in (
        writes.load,  # First, since the others use the folder that it loads.
        against.queries,
        against.others,
        against.flat,
        files.files,
        against.values,
        catalogues.variants,
        catalogues.attributes,
        search_box.search_box,
        search_box.search_box_load,
        baseline.baseline,
        search.hits,
        writes.updates,
        search.cores,
        writes.writes,
        busy.busy,
        footprint.memory,
        footprint.client,
        footprint.start,
        footprint.growth,
        footprint.labels,
        footprint.idle,
        search.sampling,
        search.strategies,
        search.shards,
        move.move,
        failover.failover,
    )
}


def main() -> int:
    arguments = parse()
    setting = Setting(
        work=Path(os.environ["BENCH_WORK"]).resolve(),
        docs=arguments.docs,
        queries=[QUERIES[name] for name in arguments.queries],
        peers=arguments.peers,
        seconds=arguments.seconds,
        files=tuple(map(Path, arguments.files)),
    )
    out = arguments.out or setting.folder / "figures"
    failed = []
    for name in arguments.commands or MEASURES:
        try:
            if name == "report":
                print_saved(out)
            else:
                take(name, setting, out)
        except Exception:  # A whole run is long, and the other measures are still worth having.
            traceback.print_exc()
            failed.append(name)
    if failed:
        note("failed:", ", ".join(failed))
    return 1 if failed else 0


def take(name: str, setting: Setting, out: Path) -> None:
    measure, before = MEASURES[name], conditions(setting)
    note(f"measuring: {name}")
    report = replace(measure(setting), title=str(measure.__doc__), conditions=before)
    report.save(out / f"{name}.json")
    print(report.markdown(), end="\n\n", flush=True)


def print_saved(out: Path) -> None:
    saved = {name: Report.read(path) for name in MEASURES if (path := out / f"{name}.json").exists()}
    if not saved:
        sys.exit(f"{out} has no figures yet: run a measure first")
    if "queries" in saved:
        (out / "queries.svg").write_text(chart.draw(saved["queries"].tables[0]), encoding="utf-8")
        note("wrote", out / "queries.svg")
    print("## Targets", targets(saved.values()), *(report.markdown() for report in saved.values()), sep="\n\n")


def conditions(setting: Setting) -> str:
    version = subprocess.check_output([culet_binary(), "--version"], text=True).strip()
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = f"{os.cpu_count()} cores of {models[0] if models else platform.machine()}"
    return f"{version}, `--docs {setting.docs}`, {processor}, load average {os.getloadavg()[0]:.1f} beforehand."


def parse() -> argparse.Namespace:
    helps = {name: measure.__doc__ for name, measure in MEASURES.items()}
    helps["report"] = "Prints all saved figures as Markdown, and draws queries.svg beside them"
    parser = argparse.ArgumentParser(
        prog="bench/run",
        description=__doc__,
        epilog="commands:\n" + "\n".join(f"  {name:17}{text}" for name, text in helps.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("commands", nargs="*", metavar="COMMAND", help="default: every measure")
    add("--docs", type=int, default=10_000_000, metavar="N", help="the catalogue's size (default: %(default)s)")
    add("--peers", type=names, metavar="A,B", help=f"only these of {', '.join(peers.TITLES)}; '' for none")
    add("--queries", type=names, default=list(QUERIES), metavar="A,B", help=f"only these of {', '.join(QUERIES)}")
    add("--files", type=names, default=[], metavar="A,B", help="CSV or JSON Lines files, for the measure `files`")
    add("--seconds", type=float, default=1.0, metavar="S", help="how long to repeat a query; other durations follow")
    add("--out", type=Path, metavar="DIR", help="where figures are saved (default: $BENCH_WORK/N/figures)")
    arguments = parser.parse_intermixed_args()

    has_lucene = bool(os.environ.get("LUCENE_CLASSPATH"))
    if arguments.peers is None:
        arguments.peers = [name for name in peers.TITLES if has_lucene or name != "lucene"]
        if not has_lucene and {"queries", "others", "flat", "values"} & set(arguments.commands or MEASURES):
            note("Lucene is left out, since LUCENE_CLASSPATH is not set")
    elif "lucene" in arguments.peers and not has_lucene:
        parser.error("set LUCENE_CLASSPATH to the jars of lucene-core and lucene-facet")
    for given, known in ((arguments.commands, helps), (arguments.peers, peers.TITLES), (arguments.queries, QUERIES)):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"'{unknown[0]}' is not one of {', '.join(known)}")
    if arguments.docs < 1000 or arguments.seconds <= 0 or not arguments.queries:
        parser.error("it takes at least 1,000 documents, one query and a positive --seconds")
    return arguments


def names(text: str) -> list[str]:
    return [name for name in text.split(",") if name]


if __name__ == "__main__":
    sys.exit(main())
