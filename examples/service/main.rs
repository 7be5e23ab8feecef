//! A rule service over HTTP: events come in by POST, and matches go out as server-sent events.
//!
//! ```text
//! cargo run --example service [PORT]
//! curl -N localhost:3000/streams/ann
//! for at in 1 2 3; do curl localhost:3000/streams/ann --json '[{"ip": "10.0.0.7", "at": '$at', "ok": false}]'; done
//! curl localhost:3000/streams/ann --json '[{"ip": "10.0.0.7", "at": 4, "ok": true, "user": "root"}]'
//! curl -T examples/service/rises.spl localhost:3000/rules
//! ```
//!
//! Ctrl-C lets each run finish the events that it has been given, and then stops the service.

mod app;

use std::net::Ipv4Addr;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let port = std::env::args().nth(1).map_or(Ok(3000), |port| port.parse())?;
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    println!("listening on {}", listener.local_addr()?);
    app::serve(listener, async { _ = tokio::signal::ctrl_c().await }).await?;
    println!("stopped");
    Ok(())
}
