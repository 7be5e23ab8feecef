"""Times the event stages beside Miller, Bytewax and Flink, and checks every output. Prints tables in Markdown.

    python3 -m venv /tmp/peers && /tmp/peers/bin/pip install -r benches/events/requirements.txt
    cargo build --release && /tmp/peers/bin/python benches/events/run.py

It needs GNU time, Miller as `mlr`, and Java 17 for Flink. SPL's time is the best of three runs, and a peer's is of one.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from expected import QUERIES, Expected, Rows, written

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent.parent
PARTS = ["nexmark", "bytewax", "flink", "miller", "workers", "growth"]
ON_BYTEWAX = ["q1", "q3", "q5", "q8"]
ON_FLINK = ["q0", "q1", "q3", "q5", "q8"]

Command = Sequence[str | Path]


@dataclass(order=True)
class Cost:
    seconds: float
    mebibytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.mebibytes:.0f} MiB"


def measure(command: Command, output: Path) -> Cost:
    report = output.with_suffix(".time")
    with output.open("w") as out:
        subprocess.run(["time", "-o", report, "-f", "%e %M", *command], stdout=out, check=True)
    seconds, kibibytes = report.read_text().split()
    return Cost(float(seconds), int(kibibytes) / 1024)


def check(what: str, found: Rows, wanted: Rows) -> None:
    if found != wanted or not wanted:
        differences = sorted(set(found) ^ set(wanted))[:4]
        sys.exit(f"{what} gave {len(found)} rows for {len(wanted)}; among the differences: {differences}")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


@dataclass
class Bench:
    spl: Path
    folder: Path
    parts: list[str]

    @property
    def output(self) -> Path:
        return self.folder / "output"

    def run_spl(self, *arguments: str | Path) -> Cost:
        return min(measure([self.spl, "run", *arguments], self.output) for _ in range(3))

    def run_on_json(self, program: Path, records: Path) -> Cost:
        return self.run_spl(program, "--from", records, "--out", "json")

    def nexmark(self, count: int, queries: list[str]) -> None:
        events = self.folder / "events.jsonl"
        generator = [
            "cargo",
            "run",
            "--quiet",
            "--release",
            "--locked",
            "--manifest-path",
            HERE / "generator/Cargo.toml",
        ]
        with events.open("w") as out:
            subprocess.run([*map(str, generator), str(count)], stdout=out, check=True)
        expected = Expected(events)
        heading(f"Nexmark, {count:,} events", "Query", "SPL", "Bytewax", "Time ratio", "Flink", "Time, memory ratio")
        for query in queries:
            wanted = expected.rows(query)
            ours = self.run_on_json(PROJECT / f"spl/nexmark/{query}.spl", events)
            check(f"SPL's {query}", written([self.output]), wanted)
            row(query, ours, *self.bytewax(query, events, wanted, ours), *self.flink(query, events, wanted, ours))

    def bytewax(self, query: str, events: Path, wanted: Rows, ours: Cost) -> tuple[object, str]:
        if "bytewax" not in self.parts or query not in ON_BYTEWAX:
            return "", ""
        sink = self.folder / "bytewax"
        theirs = measure([sys.executable, HERE / "on_bytewax.py", query, events, sink], self.output)
        check(f"Bytewax's {query}", written([sink]), wanted)
        return theirs, f"{ours.seconds / theirs.seconds:.3f}"

    def flink(self, query: str, events: Path, wanted: Rows, ours: Cost) -> tuple[object, str]:
        if "flink" not in self.parts or query not in ON_FLINK:
            return "", ""
        sink = self.folder / f"flink-{query}"
        measure([sys.executable, HERE / "on_flink.py", query, events, sink], self.output)
        seconds, kibibytes = self.output.read_text().split()[-2:]
        theirs = Cost(float(seconds), int(kibibytes) / 1024)
        check(f"Flink's {query}", written(sink.glob("part-*")), wanted)
        return theirs, f"{ours.seconds / theirs.seconds:.3f}, {ours.mebibytes / theirs.mebibytes:.3f}"

    def requests(self, count: int) -> Path:
        """A log with a hundred requests a second, to 200 paths."""
        path = self.folder / f"requests-{count}.jsonl"
        with path.open("w") as out:
            for second in range(count // 100):
                at = datetime.fromtimestamp(1_700_000_000 + second, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
                out.writelines(
                    f'{{"at":"{at}","path":"/api/items/{n * n % 997 % 200}","status":200,"ms":{n * 37 % 900}}}\n'
                    for n in range(100 * second, 100 * second + 100)
                )
        return path

    def miller(self, count: int) -> None:
        requests = self.requests(count)
        ours = self.run_on_json(HERE / "latency.spl", requests)
        found = written([self.output])
        verbs = ["put", "$minute = gmt2sec($at) // 60 * 60", "then", "stats1", "-a", "count,sum,max", "-f", "ms"]
        theirs = measure(["mlr", "--jsonl", *verbs, "-g", "path,minute", requests], self.output)
        check("SPL's latencies", found, written([self.output]))
        heading(f"Latency for each path and minute, {count:,} lines", "SPL", "Miller", "Time ratio")
        row(ours, theirs, f"{ours.seconds / theirs.seconds:.3f}")

    def workers(self, count: int) -> None:
        costs, outputs = [], []
        for workers in (1, 2):
            costs.append(self.run_spl(HERE / "workers.spl", "-g", f"heavy({workers}, {count}, <Out>)"))
            outputs.append(self.output.read_text().splitlines())
        check("workers(2)", outputs[1], outputs[0])
        heading(f"A heavy step, {count:,} events", "One worker", "Two", "Time ratio")
        row(*costs, f"{costs[1].seconds / costs[0].seconds:.2f}")

    def growth(self, count: int) -> None:
        few, many = (self.run_on_json(HERE / "latency.spl", self.requests(lines)) for lines in (count, 10 * count))
        heading("Ten times the events", f"{count:,} lines", f"{10 * count:,} lines", "Time, memory ratio")
        row(few, many, f"{many.seconds / few.seconds:.1f}, {many.mebibytes / few.mebibytes:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--spl", type=Path, default=PROJECT / "target/release/spl")
    parser.add_argument("--events", type=int, default=500_000, help="for Nexmark")
    parser.add_argument("--lines", type=int, default=1_000_000, help="for Miller and for growth")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--queries", nargs="+", choices=QUERIES, default=list(QUERIES))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.spl.resolve(), Path(folder), options.parts)
        if {"nexmark", "bytewax", "flink"} & set(options.parts):
            bench.nexmark(options.events, options.queries)
        if "miller" in options.parts:
            bench.miller(options.lines)
        if "workers" in options.parts:
            bench.workers(50_000)
        if "growth" in options.parts:
            bench.growth(options.lines // 2)


if __name__ == "__main__":
    main()
