//! Looking into terms: the keys of objects, and `arg/3` and `functor/3` where they give their results to variables.

use super::Lowering;
use crate::compile::BuiltinId;
use crate::compile::clause::as_variable;
use crate::compile::goals::Arg;
use crate::compile::ir::{Label, Op, Value};
use crate::term::TermRef;

impl Lowering<'_, '_> {
    /// Goes to `absent` if the object has no such key.
    pub(super) fn member(&mut self, [object, key, pattern]: [TermRef; 3], absent: Label) {
        let object = self.build(object);
        let value = self.out.compute(self.block, Op::Member(self.text.packet(key).into()), &[object], &[absent]);
        self.match_term(pattern, value, None);
    }

    /// Returns false if the call is not one of those, and has not been lowered.
    pub(super) fn inspect(&mut self, builtin: BuiltinId, args: &[Arg]) -> bool {
        let &[Arg::Term(first), Arg::Term(second), Arg::Term(third)] = args else { return false };
        let is_arg = builtin == self.text.image.builtin("arg", 3);
        if !is_arg && builtin != self.text.image.builtin("functor", 3) {
            return false;
        }
        let all = [first, second, third];
        let (inputs, outputs) = all.split_at(if is_arg { 2 } else { 1 });
        let is_named = |term: &TermRef| self.text.constant(*term).is_some() || self.name(*term).is_some();
        // With a name and an arity, `functor/3` may have a term to build.
        let takes_result = |&term: &TermRef| if is_arg { as_variable(term).is_some() } else { self.is_new(term) };
        if !inputs.iter().all(is_named) || !outputs.iter().all(takes_result) {
            return false;
        }
        let uses: Vec<Value> = inputs.iter().map(|&input| self.build(input)).collect();
        let results = self.out.terms(outputs.len());

        let slow = self.out.block();
        for &result in &results {
            self.out.push(slow, Op::NewVar, &[result], &[], &[]);
        }
        self.out.push(slow, Op::Inline(builtin), &[], &[&uses[..], &results].concat(), &[Label::FAIL]);
        self.emit(if is_arg { Op::ArgAt } else { Op::NameAndArity }, &results, &uses, &[slow]);
        self.rejoin(slow);
        outputs.iter().zip(results).for_each(|(&output, result)| self.match_term(output, result, None));
        true
    }
}
