//! Runs each program in `examples/` as its reader would.

#[path = "support/http.rs"]
mod http;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use http::Connection;

fn example(name: &str) -> Command {
    let mut command = Command::new(env!("CARGO"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(["run", "--quiet", "--example", name]);
    command.args((!cfg!(feature = "cli")).then_some("--no-default-features"));
    command
}

fn output_of(name: &str) -> String {
    let output = example(name).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn smallest() {
    assert_eq!(output_of("smallest"), "Bob\nCy\n");
    let (_, code) = include_str!("../examples/smallest.rs").split_once("\n\n").unwrap();
    assert!(include_str!("../docs/embedding.md").contains(code), "the manual shows another program");
}

#[test]
fn pipeline() {
    assert_eq!(output_of("pipeline"), "from 19 to 27\nfrom 26 to 12\n");
}

#[test]
fn async_predicate() {
    let expected = "Item = \"tea\", Quote = 30\nItem = \"ice\", Quote = unavailable(\"no one sells ice\")\n";
    assert_eq!(output_of("async_predicate"), expected);
}

struct KilledOnDrop(Child);

impl Drop for KilledOnDrop {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[cfg(unix)]
#[tokio::test]
async fn service() {
    let mut service = KilledOnDrop(example("service").arg("0").stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(service.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let address = lines.next().unwrap().strip_prefix("listening on ").unwrap().parse().unwrap();
    let mut client = Connection::to(address).await;

    // An alert arrives while its stream is open, and the stream goes on.
    let mut logins = Connection::subscribe(address, "/streams/logins").await;
    for (minute, user) in [(10, "root"), (20, "ann")] {
        for (second, ok) in [(1, false), (2, false), (3, false), (4, true)] {
            let at = format!("2025-03-03T10:{minute}:0{second}Z");
            let login = serde_json::json!([{"ip": "10.0.0.7", "at": at, "ok": ok, "user": user}]);
            assert_eq!(client.request("POST", "/streams/logins", &login.to_string()).await.0, 202);
        }
        assert_eq!(logins.event().await.unwrap(), format!(r#"{{"break_in":"10.0.0.7","user":"{user}"}}"#));
    }

    assert_eq!(client.request("PUT", "/rules", include_str!("../examples/service/rises.spl")).await.0, 204);
    let mut old = Connection::subscribe(address, "/streams/old").await;
    assert_eq!(client.request("GET", "/streams/old", "").await.0, 409);
    assert_eq!(client.request("POST", "/streams/none", "[1]").await.0, 404);
    assert_eq!(client.request("POST", "/streams/old", r#"[{"amount": 10}, {"amount": 50}]"#).await.0, 202);
    assert_eq!(old.event().await.unwrap(), r#"{"from":10,"to":50}"#);

    let (status, errors) = client.request("PUT", "/rules", "matches(a b).").await;
    assert!(status == 422 && errors.contains("rules.spl:1:11"), "{errors}");
    assert_eq!(client.request("PUT", "/rules", "matches(>I<, <O>) :- $map(succ, >I<, <O>).").await.0, 204);
    let mut new = Connection::subscribe(address, "/streams/new").await;
    client.request("POST", "/streams/new", r#"[1, "two"]"#).await;
    assert_eq!(new.event().await.unwrap(), "2");
    assert!(new.event().await.unwrap().contains("type error"));
    assert_eq!(new.event().await, None);

    drop(Connection::subscribe(address, "/streams/left").await);
    while client.request("POST", "/streams/left", "[1]").await.0 != 404 {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }

    // The first stream keeps its rules and its state, and gets what was sent before the service stops.
    client.request("POST", "/streams/old", r#"[{"amount": 101}]"#).await;
    let interrupt = format!("kill -INT {}", service.0.id());
    assert!(Command::new("sh").args(["-c", &interrupt]).status().unwrap().success());
    assert_eq!(old.event().await.unwrap(), r#"{"from":50,"to":101}"#);
    assert_eq!(old.event().await, None);
    assert_eq!(lines.next().unwrap(), "stopped");
    assert!(service.0.wait().unwrap().success());
}
