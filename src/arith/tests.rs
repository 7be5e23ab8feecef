//! Every function, on every pair of awkward numbers.

use std::cmp::Ordering;
use std::sync::Arc;

use dashu_int::IBig;

use super::*;
use crate::store::{Budget, Symbols};

const INTEGERS: [i64; 15] =
    [0, 1, -1, 2, -3, 7, 63, 64, -64, (1 << 53) + 1, Cell::MAX_INT, Cell::MIN_INT, i64::MAX, i64::MIN, i64::MIN + 1];

fn heap() -> Heap {
    Heap::new(Arc::new(Symbols::loading()), &Budget::new(1 << 20))
}

fn numbers() -> Vec<Number> {
    let floats = [0.0, 0.5, 1.0, 2f64.powi(53), 2f64.powi(63), 2f64.powi(200), 5e-324, f64::MAX, f64::INFINITY];
    let large = [63, 64, 200, 2000].map(|bits| IBig::ONE << bits);
    let floats = floats.into_iter().flat_map(|value| [value, -value]).map(Number::Float);
    let large = large.into_iter().flat_map(|value| [-&value - 1, value]).map(Number::from);
    INTEGERS.into_iter().map(Number::Int).chain(floats).chain(large).collect()
}

fn functions() -> impl Iterator<Item = Function> {
    Function::NAMES.iter().map(|&(name, arity)| Function::find(name, arity).unwrap())
}

#[test]
fn no_operands_give_a_panic_or_a_nan() {
    let mut heap = heap();
    let numbers: Vec<Cell> = numbers().iter().map(|number| heap.number(number)).collect();
    for function in functions() {
        for operands in numbers.iter().flat_map(|&left| numbers.iter().map(move |&right| [left, right])) {
            let result = apply(&mut heap, function, &operands[..function.arity()]);
            assert!(!result.is_ok_and(|value| heap.as_float(value).is_some_and(f64::is_nan)), "{function:?}");
        }
    }
}

#[test]
fn small_and_unbounded_integers_agree() {
    use Function::*;
    let mut heap = heap();
    let has_no_large_form =
        |function| matches!(function, Min | Max | Identity | Truncate | Floor | Ceiling | Round | Integer);
    for function in functions().filter(|&function| !has_no_large_form(function)) {
        for (a, b) in INTEGERS.into_iter().flat_map(|a| INTEGERS.map(|b| (a, b))) {
            let Some(small) = function.on_small(a, b) else { continue };
            let large = match function.arity() {
                1 => integer::unary(&mut heap, function, a.into()),
                _ => integer::binary(&mut heap, function, a.into(), b.into()),
            };
            assert_eq!(large.unwrap(), small.into(), "{function:?} of {a} and {b}");
        }
    }
}

#[test]
fn comparison_is_a_total_order() {
    let numbers = numbers();
    for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
        let order = a.compare(b);
        assert_eq!(order, b.compare(a).reverse());
        for c in numbers.iter().filter(|c| [order, Ordering::Equal].contains(&b.compare(c))) {
            assert_eq!(a.compare(c), order, "{a:?}, {b:?}, {c:?}");
        }
    }
}
