//! Each pass on its cases of IR in, IR out.
//!
//! A case is `=== title`, the IR that goes in, `---`, and the IR that must come out. `SPL_UPDATE=1` writes the latter.

use std::sync::Arc;

use super::*;
use crate::compile::ir::{Listing, parse};
use crate::store::Symbols;

fn check(name: &str, pass: impl Fn(&mut Unit, Context)) {
    let path = format!("{}/src/compile/passes/tests/{name}.ir", env!("CARGO_MANIFEST_DIR"));
    let (text, mut updated) = (std::fs::read_to_string(&path).unwrap(), String::new());
    let image = Image::new(Arc::new(Symbols::loading()), Options::default());
    let lower = &|_: &mut Unit, _| unreachable!("the cases name no procedure");
    for case in text.split("=== ").skip(1) {
        let (given, expected) = case.split_once("---\n").unwrap();
        let (title, input) = given.split_once('\n').unwrap();
        let mut unit = parse(input, &image.symbols);
        unit.functions.iter().for_each(|function| verify(&unit, function).expect(title));
        pass(&mut unit, Context { image: &image, options: image.options, lower, watch: None });
        unit.reachable(FunctionId::ROOT).into_iter().for_each(|id| verify(&unit, &unit[id]).expect(title));
        let found = Listing { unit: &unit, image: &image, symbols: &image.symbols }.to_string();
        let is_right = found.trim_end() == expected.trim_end();
        assert!(is_right || std::env::var_os("SPL_UPDATE").is_some(), "{name}: {title}\n{found}");
        updated += &format!("=== {given}---\n{found}\n");
    }
    assert!(!updated.is_empty());
    if updated.trim_end() != text.trim_end() {
        std::fs::write(path, updated.trim_end().to_owned() + "\n").unwrap();
    }
}

fn on_root(pass: fn(&mut Function) -> bool) -> impl Fn(&mut Unit, Context) {
    move |unit, _| {
        pass(&mut unit[FunctionId::ROOT]);
        unit[FunctionId::ROOT].repair();
    }
}

#[test]
fn each_pass_gives_the_expected_ir() {
    check("bind", on_root(bind::run));
    check("cuts", on_root(cuts::run));
    check("dead", on_root(dead::run));
    check("fold", on_root(fold::run));
    check("records", on_root(records::run));
    check("shallow", on_root(shallow::run));
    check("floats", |unit, _| _ = floats::run(unit));
    check("params", |unit, _| _ = params::run(unit));
    check("specialise", |unit, context| _ = Specialiser::new(12).run(unit, FunctionId::ROOT, context));
    check("inline", |unit, _| {
        let callees =
            (1..unit.functions.len() as u32).map(FunctionId).filter(|&id| inline::is_worthwhile(unit, id, true));
        inline::run(unit, FunctionId::ROOT, &callees.map(|id| (Callee::Local(id), id)).collect(), &mut 100);
    });
}

#[test]
fn the_verifier_finds_each_broken_rule() {
    let fault = |text: &str| {
        let unit = parse(&text.replace("; ", "\n    ").replace(" | ", "\n"), &Symbols::loading());
        verify(&unit, &unit[FunctionId::ROOT]).err().unwrap_or_default()
    };
    assert_eq!(fault("f0(v0):; v1 = Eval v0 -> b1; Unify v0, v1; Return | b1:; Return"), "");
    assert!(fault("f0(v0):; v1 = Eval v0 -> b1; Return | b1:; Unify v0, v1; Return").contains("does not define"));
    assert!(fault("f0(v0):; v0 = NewVar; Return").contains("defined twice"));
    assert!(fault("f0(v0):; v1 = NewVar").contains("does not end"));
    assert!(fault("f0(v0):; Goto -> b1 | b1:; Goto -> b1").contains("leads back"));
    assert!(fault("f0(v0):; Goto -> b1 | b1(v1):; Return").contains("what that takes"));
    assert!(fault("f0(v0):; Unify v0; Return").contains("wrong number"));
    assert!(fault("f0(v0):; v1:f64 = ToFloat v0; Unify v0, v1; Return").contains("wrong type"));
    assert!(fault("f0(v0):; Advance v0; Return").contains("wrong type"));
}
