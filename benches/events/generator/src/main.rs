//! Prints the first N events of Nexmark as JSON lines. They are the same on every run.

use std::error::Error;
use std::io::{BufWriter, Write, stdout};

use nexmark::EventGenerator;
use nexmark::config::NexmarkConfig;
use nexmark::event::Event;
use serde_json::{Value, json};

/// In milliseconds since 1970.
const START: u64 = 1_700_000_000_000;

fn record(event: Event) -> Value {
    match event {
        Event::Person(it) => json!({
            "type": "person", "id": it.id, "name": it.name, "email_address": it.email_address,
            "credit_card": it.credit_card, "city": it.city, "state": it.state, "date_time": it.date_time, "extra": it.extra,
        }),
        Event::Auction(it) => json!({
            "type": "auction", "id": it.id, "item_name": it.item_name, "description": it.description,
            "initial_bid": it.initial_bid, "reserve": it.reserve, "date_time": it.date_time, "expires": it.expires,
            "seller": it.seller, "category": it.category, "extra": it.extra,
        }),
        Event::Bid(it) => json!({
            "type": "bid", "auction": it.auction, "bidder": it.bidder, "price": it.price, "channel": it.channel,
            "url": it.url, "date_time": it.date_time, "extra": it.extra,
        }),
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let count = std::env::args().nth(1).ok_or("usage: nexmark-events COUNT")?.parse()?;
    let mut out = BufWriter::new(stdout().lock());
    for event in EventGenerator::new(NexmarkConfig { base_time: START, ..NexmarkConfig::default() }).take(count) {
        writeln!(out, "{}", record(event))?;
    }
    Ok(out.flush()?)
}
