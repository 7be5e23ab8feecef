//! The library's source files, in the order of the reference.

pub(crate) const FILES: &[(&str, &str)] = &[
    ("stdlib/streams.spl", include_str!("../../stdlib/streams.spl")),
    ("stdlib/files.spl", include_str!("../../stdlib/files.spl")),
    ("stdlib/fused.spl", include_str!("../../stdlib/fused.spl")),
    ("stdlib/time.spl", include_str!("../../stdlib/time.spl")),
    ("stdlib/events.spl", include_str!("../../stdlib/events.spl")),
    ("stdlib/records.spl", include_str!("../../stdlib/records.spl")),
    ("stdlib/dates.spl", include_str!("../../stdlib/dates.spl")),
    ("stdlib/solutions.spl", include_str!("../../stdlib/solutions.spl")),
    ("stdlib/lists.spl", include_str!("../../stdlib/lists.spl")),
    ("stdlib/apply.spl", include_str!("../../stdlib/apply.spl")),
    ("stdlib/lambda.spl", include_str!("../../stdlib/lambda.spl")),
    ("stdlib/pairs.spl", include_str!("../../stdlib/pairs.spl")),
    ("stdlib/assoc.spl", include_str!("../../stdlib/assoc.spl")),
    ("stdlib/ordsets.spl", include_str!("../../stdlib/ordsets.spl")),
    ("stdlib/dcg_basics.spl", include_str!("../../stdlib/dcg_basics.spl")),
    ("stdlib/error.spl", include_str!("../../stdlib/error.spl")),
    ("stdlib/system.spl", include_str!("../../stdlib/system.spl")),
];
