"""Nexmark on Bytewax. usage: on_bytewax.py QUERY EVENTS OUTPUT"""

import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import bytewax.operators as op
import bytewax.operators.windowing as win
from bytewax.connectors.files import FileSink, FileSource
from bytewax.dataflow import Dataflow, Stream
from bytewax.run import cli_main

Record = dict[str, Any]
EPOCH = datetime.fromtimestamp(0, UTC)


def clock() -> win.EventClock:
    """Goes by the data alone, as the other systems do."""
    return win.EventClock(
        lambda event: EPOCH + timedelta(milliseconds=event["date_time"]),
        wait_for_system_duration=timedelta(0),
        now_getter=lambda: EPOCH,
        to_system_utc=lambda _: None,
    )


def only(kind: str, events: Stream) -> Stream:
    return op.filter(f"only_{kind}", events, lambda event: event["type"] == kind)


def q1(events: Stream) -> Stream:
    def in_euros(bid: Record) -> Record:
        return {name: bid[name] for name in ("auction", "bidder", "date_time", "extra")} | {
            "price": 0.908 * bid["price"]
        }

    return op.map("in_euros", only("bid", events), in_euros)


def q3(events: Stream) -> Stream:
    def keyed(event: Record) -> tuple[str, Record] | None:
        if event["type"] == "person" and event["state"] in ("or", "id", "ca"):
            return str(event["id"]), event
        if event["type"] == "auction" and event["category"] == 10:
            return str(event["seller"]), event
        return None

    def pair(state: Record | None, event: Record) -> tuple[Record, list[Record]]:
        state = state or {"person": None, "auctions": []}
        if event["type"] == "person":
            state["person"] = {name: event[name] for name in ("name", "city", "state")}
        else:
            state["auctions"].append(event["id"])
        if state["person"] is None:
            return state, []
        return state | {"auctions": []}, [state["person"] | {"id": auction} for auction in state["auctions"]]

    return op.map("rows", op.stateful_flat_map("join", op.filter_map("keyed", events, keyed), pair), lambda it: it[1])


def q5(events: Stream) -> Stream:
    def hottest(best: list[Record], entry: Record) -> list[Record]:
        if not best or entry["bids"] > best[0]["bids"]:
            return [entry]
        return [*best, entry] if entry["bids"] == best[0]["bids"] else best

    sliding = win.SlidingWindower(timedelta(seconds=10), timedelta(seconds=2), EPOCH)
    counts = win.count_window("count", only("bid", events), clock(), sliding, lambda bid: str(bid["auction"])).down
    entries = op.map("entry", counts, lambda it: {"auction": int(it[0]), "bids": it[1][1], "until": it[1][0] * 2 + 10})
    # Each key has its own watermark, so the counts of one window come at any time.
    charts = op.fold_final("hottest", op.key_on("until", entries, lambda entry: str(entry["until"])), list, hottest)
    return op.flat_map("rows", charts, lambda it: it[1])


def q8(events: Stream) -> Stream:
    def keyed(event: Record) -> tuple[str, Record] | None:
        return None if event["type"] == "bid" else (str(event["id" if event["type"] == "person" else "seller"]), event)

    def note(seen: Record, event: Record) -> Record:
        return seen | {event["type"]: event}

    def row(closed: tuple[str, tuple[int, Record]]) -> Record | None:
        _, (window, seen) = closed
        if len(seen) < 2:
            return None
        return {"id": seen["person"]["id"], "name": seen["person"]["name"], "start": window * 10}

    tumbling = win.TumblingWindower(timedelta(seconds=10), EPOCH)
    deeds = op.filter_map("keyed", events, keyed)
    return op.filter_map("rows", win.fold_window("seen", deeds, clock(), tumbling, dict, note, dict.__or__).down, row)


QUERIES = {"q1": q1, "q3": q3, "q5": q5, "q8": q8}

if __name__ == "__main__":
    query, source, sink = sys.argv[1:]
    flow = Dataflow(query)
    rows = QUERIES[query](op.map("parse", op.input("read", flow, FileSource(source)), json.loads))
    Path(sink).write_text("")
    op.output("write", op.map("print", rows, lambda row: ("all", json.dumps(row))), FileSink(Path(sink)))
    cli_main(flow)
