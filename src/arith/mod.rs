//! Arithmetic: unbounded integers and IEEE doubles, as ISO defines it. No value is ever NaN.

mod dates;
mod float;
mod function;
mod in_place;
mod integer;
mod operate;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::store::{Cell, Fault, Functor, Heap, Number, Outcome, Tag};
pub(crate) use dates::{iso_seconds, seconds};
pub(crate) use function::Function;
use operate::{binary, constant, unary};

/// The value of an expression.
pub(crate) fn evaluate(heap: &mut Heap, expression: Cell) -> Outcome<Cell> {
    let expression = heap.deref(expression);
    if heap.as_float(expression).is_some() {
        return Ok(expression);
    }
    let value = value(heap, expression)?;
    Ok(heap.number(&value))
}

/// The value of `function` on the values of `operands`, which are as many as it takes.
pub(crate) fn apply(heap: &mut Heap, function: Function, operands: &[Cell]) -> Outcome<Cell> {
    let result = match *operands {
        [] => constant(heap, function),
        [operand] => {
            let operand = value(heap, operand)?;
            unary(heap, function, operand)?
        }
        [left, right, ..] => {
            if let Some(result) = in_place::apply(heap, function, heap.deref(left), heap.deref(right)) {
                return Ok(result);
            }
            let (left, right) = (value(heap, left)?, value(heap, right)?);
            binary(heap, function, left, right)?
        }
    };
    Ok(heap.number(&result))
}

/// Compares the values of two expressions.
pub(crate) fn compare(heap: &mut Heap, left: Cell, right: Cell) -> Outcome<Ordering> {
    if let (Some(left), Some(right)) = (heap.as_float(heap.deref(left)), heap.as_float(heap.deref(right))) {
        return Ok(float::compare(left, right));
    }
    Ok(value(heap, left)?.compare(&value(heap, right)?))
}

/// A function that gives a float, on floats. One of one argument ignores `right`.
pub(crate) fn on_floats(function: Function, left: f64, right: f64) -> Outcome<f64> {
    if function.arity() == 1 { float::unary(function, left) } else { float::binary(function, left, right) }
}

/// The four basic operations on a float and a float or small integer, when nothing goes wrong.
#[inline(always)]
pub(crate) fn quick_float(heap: &Heap, function: Function, left: Cell, right: Cell) -> Option<f64> {
    if left.is(Tag::Int) && right.is(Tag::Int) {
        return None;
    }
    let operand = |cell: Cell| cell.as_int().map(|value| value as f64).or_else(|| heap.as_float(cell));
    float::basic(function, operand(left)?, operand(right)?).filter(|result| result.is_finite())
}

#[inline]
fn value(heap: &mut Heap, expression: Cell) -> Outcome<Number> {
    match heap.as_number(heap.deref(expression)) {
        Some(number) => Ok(number),
        None => walk(heap, expression),
    }
}

enum Step {
    Evaluate(Cell),
    /// Applies the function to the values on top of the stack.
    Apply(Function),
    /// Notes the value on top of the stack as that of this compound.
    Remember(Cell),
}

/// Evaluates operands before their function, on explicit stacks.
///
/// A tree has fewer compounds than the heap has cells. A walk that meets more is in a shared or cyclic term, and
/// from then on remembers each compound: as `None` while inside it, and then with its value.
fn walk(heap: &mut Heap, expression: Cell) -> Outcome<Number> {
    let mut steps: SmallVec<[Step; 16]> = smallvec![Step::Evaluate(expression)];
    let mut values = SmallVec::<[Number; 8]>::new();
    let mut unremembered = heap.len();
    let mut remembered = FxHashMap::<Cell, Option<Cell>>::default();
    let pop = |values: &mut SmallVec<_>| values.pop().expect("a step's operands are evaluated before it");
    while let Some(step) = steps.pop() {
        crate::effort::spend(2)?;
        match step {
            Step::Evaluate(term) => {
                let term = heap.deref(term);
                let Some((functor, args)) = heap.as_compound(term) else {
                    values.push(leaf(heap, term)?);
                    continue;
                };
                if functor == Functor::CONS && heap.deref(args[1]) == Cell::NIL {
                    values.push(only_item(heap, heap.deref(args[0]))?);
                    continue;
                }
                let Some(function) = Function::find(heap.symbols().text(functor.name()), args.len()) else {
                    return Err(Fault::wrong_type("evaluable", heap.indicator(functor)));
                };
                if unremembered > 0 {
                    unremembered -= 1;
                } else if let Some(&known) = remembered.get(&term) {
                    steps.push(Step::Evaluate(known.ok_or_else(Fault::cyclic)?));
                    continue;
                } else {
                    remembered.insert(term, None);
                    steps.push(Step::Remember(term));
                }
                steps.push(Step::Apply(function));
                steps.extend(args.iter().rev().map(|&arg| Step::Evaluate(arg)));
            }
            Step::Apply(function) => {
                let last = pop(&mut values);
                let result = match function.arity() {
                    1 => unary(heap, function, last)?,
                    _ => binary(heap, function, pop(&mut values), last)?,
                };
                values.push(result);
            }
            Step::Remember(term) => {
                remembered.insert(term, values.last().map(|value| heap.number(value)));
            }
        }
    }
    Ok(pop(&mut values))
}

/// The value of a dereferenced term that is not compound.
#[inline]
fn leaf(heap: &mut Heap, term: Cell) -> Outcome<Number> {
    if let Some(number) = heap.as_number(term) {
        Ok(number)
    } else if term.is(Tag::Ref) {
        Err(Fault::instantiation())
    } else if let Some(name) = heap.as_atom_text(term) {
        match Function::find(name, 0) {
            Some(function) => Ok(constant(heap, function)),
            None => Err(Fault::wrong_type("evaluable", heap.named("/", &[term, Cell::ZERO]))),
        }
    } else {
        Err(Fault::wrong_type("evaluable", term))
    }
}

/// The value of `[item]`, which is how `"a"` reads as codes or as chars.
fn only_item(heap: &mut Heap, item: Cell) -> Outcome<Number> {
    match heap.as_atom_text(item).and_then(only_code) {
        Some(code) => Ok(code),
        None => leaf(heap, item),
    }
}

fn only_code(text: &str) -> Option<Number> {
    text.parse::<char>().ok().map(|character| Number::Int(u32::from(character).into()))
}
