//! Arithmetic, which is on integers or on floats and never converts by itself.

use super::clause::Tree;
use super::expand::Expansion;
use crate::arith::Function;
use crate::store::{Symbols, Tag};
use crate::syntax::{Diagnostic, Place};

pub(super) enum Expression {
    Term(Tree),
    /// With `floats` its operands are floats, and otherwise integers.
    Apply {
        function: Function,
        floats: bool,
        operands: Vec<Expression>,
    },
}

impl Expression {
    /// One whose value has been checked to be a number.
    pub fn checked(symbols: &Symbols, tree: &Tree, floats: bool, place: &Place) -> Expansion<Expression> {
        Ok(match Expression::of(symbols, tree, floats, place)? {
            integer @ Expression::Term(Tree::Const(cell)) if cell.is(Tag::Int) && !floats => integer,
            term @ Expression::Term(_) => {
                Expression::Apply { function: Function::Identity, floats, operands: vec![term] }
            }
            applied => applied,
        })
    }

    pub fn of(symbols: &Symbols, tree: &Tree, floats: bool, place: &Place) -> Expansion<Expression> {
        use Function::*;
        let Tree::Struct(functor, args) = tree else { return Ok(Expression::Term(tree.clone())) };
        let name = symbols.text(functor.name());
        let (function, on_floats) = match (floats, name, args.len()) {
            (false, "/" | "//", 2) => (Quotient, false),
            (false, "mod", 2) => (Remainder, false),
            (false, "int", 1) => (Truncate, true),
            (true, "float", 1) => (Float, false),
            (true, "pow", 2) => (FloatPower, true),
            (true, "ceil", 1) => (Ceiling, true),
            (_, name, arity) => {
                let exists = |function: &Function| match function {
                    Add | Subtract | Multiply | Negate | Identity | Abs | Min | Max => true,
                    ShiftLeft | ShiftRight | And | Or | Xor | Not => !floats,
                    Divide | Floor | Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh => {
                        floats
                    }
                    _ => false,
                };
                let function = Function::find(name, arity).filter(exists).ok_or_else(|| {
                    let numbers = if floats { "floats" } else { "integers" };
                    Diagnostic::error(format!("`{name}/{arity}` is not a function on {numbers}"))
                        .label(place.clone(), "here")
                })?;
                (function, floats)
            }
        };
        let operands =
            args.iter().map(|arg| Expression::of(symbols, arg, on_floats, place)).collect::<Expansion<_>>()?;
        let value = Expression::Apply { function, floats: on_floats, operands };
        Ok(match function {
            Floor | Ceiling => Expression::Apply { function: Float, floats: false, operands: vec![value] },
            _ => value,
        })
    }
}
