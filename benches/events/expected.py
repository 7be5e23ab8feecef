"""What each Nexmark query must give, by plain SQL on DuckDB."""

import json
from collections.abc import Iterable
from pathlib import Path

import duckdb

Rows = list[str]

VIEWS = """
CREATE VIEW person AS FROM event WHERE type = 'person';
CREATE VIEW auction AS FROM event WHERE type = 'auction';
CREATE VIEW bid AS FROM event WHERE type = 'bid';
CREATE VIEW sale AS
    SELECT a.id, a.seller, a.category, a.expires, max(b.price) AS price
    FROM auction a JOIN bid b ON b.auction = a.id AND b.date_time >= a.date_time AND b.date_time < a.expires
    GROUP BY ALL;
"""

QUERIES = {
    "q0": "SELECT auction, bidder, price, date_time, extra FROM bid",
    "q1": "SELECT auction, bidder, 0.908::DOUBLE * price AS price, date_time, extra FROM bid",
    "q2": "SELECT auction, price FROM bid WHERE auction % 123 = 0",
    "q3": """
        SELECT p.name, p.city, p.state, a.id FROM auction a JOIN person p ON a.seller = p.id
        WHERE a.category = 10 AND p.state IN ('or', 'id', 'ca')""",
    "q4": "SELECT category, avg(price) AS mean FROM sale GROUP BY category",
    "q5": """
        SELECT auction, bids, until FROM (
            SELECT auction, count(*) AS bids, (date_time // 2000 + steps) * 2 AS until
            FROM bid, range(1, 6) AS later(steps) GROUP BY ALL)
        QUALIFY bids = max(bids) OVER (PARTITION BY until)""",
    "q6": """
        SELECT seller, avg(price) OVER (PARTITION BY seller ORDER BY expires, id ROWS 9 PRECEDING) AS mean FROM sale""",
    "q7": """
        SELECT auction, bidder, price, date_time FROM bid
        QUALIFY price = max(price) OVER (PARTITION BY date_time // 10000)""",
    "q8": """
        SELECT DISTINCT p.id, p.name, p.date_time // 10000 * 10 AS start
        FROM person p JOIN auction a ON a.seller = p.id AND a.date_time // 10000 = p.date_time // 10000""",
    "q11": """
        SELECT bidder, count(*) AS bids, min(date_time) AS first, max(date_time) AS last FROM (
            SELECT *, sum(is_new::INT) OVER (PARTITION BY bidder ORDER BY line) AS session FROM (
                SELECT *, coalesce(date_time - lag(date_time) OVER (PARTITION BY bidder ORDER BY line) >= 10000, true)
                    AS is_new FROM bid))
        GROUP BY bidder, session""",
    "q18": """
        SELECT auction, bidder, price, date_time FROM bid
        QUALIFY row_number() OVER (PARTITION BY auction, bidder ORDER BY line DESC) = 1""",
    "q19": """
        SELECT auction, bidder, price, date_time,
            row_number() OVER (PARTITION BY auction ORDER BY price DESC, date_time DESC, bidder DESC) AS rank
        FROM bid QUALIFY rank <= 10""",
}


def comparable(records: Iterable[dict[str, object]]) -> Rows:
    """The records in no order, with floats to 12 digits."""

    def field(value: object) -> object:
        return float(f"{value:.12g}") if isinstance(value, float) else value

    return sorted(repr(sorted((name, field(value)) for name, value in record.items())) for record in records)


def written(paths: Iterable[Path]) -> Rows:
    """The records in files of JSON lines."""
    return comparable(json.loads(line) for path in paths for line in path.read_text().splitlines())


class Expected:
    def __init__(self, events: Path) -> None:
        self.database = duckdb.connect()
        self.database.execute(
            "CREATE TABLE event AS SELECT row_number() OVER () AS line, * FROM read_ndjson(?)",
            [str(events)],
        )
        self.database.execute(VIEWS)

    def rows(self, query: str) -> Rows:
        result = self.database.execute(QUERIES[query])
        names = [column[0] for column in result.description]
        return comparable(dict(zip(names, row, strict=True)) for row in result.fetchall())
