"""Nexmark in Flink's SQL, in local mode. usage: on_flink.py QUERY EVENTS OUTPUT-FOLDER

Prints the seconds without start-up, and the peak memory of the JVM in KiB. Start-up is the time of the same job on a
thousand events, once the JVM has run that job before.
"""

import re
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from pyflink.java_gateway import get_gateway
from pyflink.table import EnvironmentSettings, TableEnvironment

COLUMNS = """
    type STRING, id BIGINT, name STRING, city STRING, state STRING, seller BIGINT, category BIGINT, auction BIGINT,
    bidder BIGINT, price BIGINT, date_time BIGINT, extra STRING,
    moment AS TO_TIMESTAMP_LTZ(date_time, 3), WATERMARK FOR moment AS moment - INTERVAL '0.001' SECOND"""


def seconds(column: str) -> str:
    return f"CAST(TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', {column}) AS BIGINT)"


# Each with the columns that it gives.
QUERIES = {
    "q0": (
        "auction BIGINT, bidder BIGINT, price BIGINT, date_time BIGINT, extra STRING",
        "SELECT auction, bidder, price, date_time, extra FROM bid",
    ),
    "q1": (
        "auction BIGINT, bidder BIGINT, price DOUBLE, date_time BIGINT, extra STRING",
        "SELECT auction, bidder, 0.908e0 * price, date_time, extra FROM bid",
    ),
    "q3": (
        "name STRING, city STRING, state STRING, id BIGINT",
        """SELECT p.name, p.city, p.state, a.id FROM auction a JOIN person p ON a.seller = p.id
           WHERE a.category = 10 AND p.state IN ('or', 'id', 'ca')""",
    ),
    "q5": (
        "auction BIGINT, bids BIGINT, `until` BIGINT",
        f"""WITH counts AS (
                SELECT auction, COUNT(*) AS bids, window_start, window_end, window_time
                FROM TABLE(HOP(TABLE bid, DESCRIPTOR(moment), INTERVAL '2' SECOND, INTERVAL '10' SECOND))
                GROUP BY auction, window_start, window_end, window_time)
            SELECT c.auction, c.bids, {seconds("c.window_end")}
            FROM counts c
            JOIN (SELECT MAX(bids) AS bids, window_start, window_end FROM counts GROUP BY window_start, window_end) most
            ON c.window_start = most.window_start AND c.window_end = most.window_end AND c.bids = most.bids""",
    ),
    "q8": (
        "id BIGINT, name STRING, `start` BIGINT",
        f"""SELECT p.id, p.name, {seconds("p.window_start")}
            FROM (SELECT id, name, window_start, window_end
                  FROM TABLE(TUMBLE(TABLE person, DESCRIPTOR(moment), INTERVAL '10' SECOND))
                  GROUP BY id, name, window_start, window_end) p
            JOIN (SELECT seller, window_start, window_end
                  FROM TABLE(TUMBLE(TABLE auction, DESCRIPTOR(moment), INTERVAL '10' SECOND))
                  GROUP BY seller, window_start, window_end) a
            ON p.id = a.seller AND p.window_start = a.window_start AND p.window_end = a.window_end""",
    ),
}


def table(name: str, columns: str, path: Path) -> str:
    quoted = str(path).replace("'", "''")
    return f"CREATE TABLE {name} ({columns}) WITH ('connector' = 'filesystem', 'path' = '{quoted}', 'format' = 'json')"


def run(query: str, events: Path, output: Path) -> float:
    tables = TableEnvironment.create(EnvironmentSettings.in_streaming_mode())
    tables.get_config().set("table.local-time-zone", "UTC").set("pipeline.object-reuse", "true")
    columns, select = QUERIES[query]
    tables.execute_sql(table("event", COLUMNS, events))
    tables.execute_sql(table("output", columns, output))
    for kind in ("person", "auction", "bid"):
        tables.execute_sql(f"CREATE VIEW {kind} AS SELECT * FROM event WHERE type = '{kind}'")
    job = tables.execute_sql(f"INSERT INTO output {select}")
    started = time.perf_counter()
    job.wait()
    return time.perf_counter() - started


def peak_memory() -> int:
    status = Path(f"/proc/{get_gateway().jvm.java.lang.ProcessHandle.current().pid()}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0])


def main(query: str, events: Path, output: Path) -> None:
    with tempfile.TemporaryDirectory() as name, events.open() as lines:
        folder = Path(name)
        (folder / "few").write_text("".join(islice(lines, 1000)))
        run(query, folder / "few", folder / "cold")
        start_up = run(query, folder / "few", folder / "warm")
    print(run(query, events, output) - start_up, peak_memory())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
