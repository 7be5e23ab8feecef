//! gzip and zstd, through a source and a run.

#![no_main]

use std::io::Cursor;
use std::sync::LazyLock;

use spl::format::{Bad, Feed, Source};
use spl::{ErrorKind, Program, Query};

static COUNT: LazyLock<Query> = LazyLock::new(|| Program::new("").unwrap().query("$take(1000, >In<, <S>) / $count(>S<, _)").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let feed = Feed::open(Source::new().reader("input", Cursor::new(bytes.to_vec())).bad(Bad::Replace)).unwrap();
    if let Some(Err(error)) = COUNT.run().read("In", &feed).answers().blocking().next() {
        assert_eq!(error.kind(), ErrorKind::Uncaught, "{error}");
    }
});
