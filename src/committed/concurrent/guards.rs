//! Reduces goals, and keeps the tree of the deep guards that are running.
//!
//! A goal whose clauses cannot be decided at once becomes a *choice* among guards. A goal's context is the number of
//! the guard that it belongs to. Numbers are never reused, so the goals of an aborted guard are dropped as they come up.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::builtins::Builtin;
use super::clauses::{Clause, Definition};
use super::privacy::{Binders, Privacy};
use super::view::{Verdict, View};
use crate::committed::engine::{Engine, Goal, Roots, Trouble};
use crate::committed::program::{self, Program, SiteId};
use crate::store::{Atom, Cell, Functor};

/// The context of the goals that are in no guard.
pub(super) const TOP: Cell = Cell::ZERO;

type Bindings = FxHashMap<Cell, Cell>;

struct Guard {
    /// The context of the goal that it may commit.
    outer: Cell,
    /// How many guards it is inside, itself included.
    depth: usize,
    /// A context further out. These skip 1, 1, 3, 1, 1, 3, 7 and so on, so that any depth is a few of them away.
    shortcut: Cell,
    choice: Cell,
    bindings: Bindings,
    /// Its goals and choices that have yet to finish.
    unfinished: usize,
    choices: FxHashSet<Cell>,
    /// The guard's own goals, if they must wait until the head has been unified.
    later: Cell,
    body: Cell,
}

struct Choice {
    goal: Goal,
    guards: Vec<Cell>,
    /// The clause to go on with if they all fail.
    fallback: usize,
}

/// A clause that has got as far as it can at once, with neither success nor failure.
struct Candidate {
    bindings: Bindings,
    /// The head's arguments, if unifying them has to wait.
    head: Option<Cell>,
    /// The goals of the guard that are left.
    goals: Vec<Cell>,
    is_deep: bool,
    /// Where its copy is on the heap.
    cells: Range<usize>,
    body: Cell,
}

#[derive(Default)]
pub(in crate::committed) struct Guards {
    guards: FxHashMap<Cell, Guard>,
    choices: FxHashMap<Cell, Choice>,
    numbers: usize,
    /// The private bindings in all guards.
    bindings: usize,
    privacy: Privacy,
}

fn definition(program: &Program, site: SiteId) -> &Definition {
    match &program.callee(site).definition {
        program::Definition::Concurrent(definition) => definition,
        program::Definition::Compiled(_) => unreachable!("Concurrent Prolog calls only its own predicates"),
    }
}

fn items(engine: &Engine, list: Cell) -> Vec<Cell> {
    let mut items = Vec::new();
    engine.heap.each_item(list, |item| items.push(item));
    items
}

impl Guards {
    pub fn is_live(&self, context: Cell) -> bool {
        context == TOP || self.guards.contains_key(&context)
    }

    /// Gets ready for a collection, and gives [`Guards::is_live`] as it is now.
    pub fn liveness(&mut self) -> impl Fn(Cell) -> bool + use<> {
        self.privacy.prune(|guard| self.guards.contains_key(&guard));
        let live: FxHashSet<Cell> = self.guards.keys().copied().collect();
        move |context| context == TOP || live.contains(&context)
    }

    pub fn bytes(&self) -> usize {
        let tree = self.guards.len() * 2 * size_of::<Guard>() + self.choices.len() * 2 * size_of::<Choice>();
        tree + self.bindings * 32 + self.privacy.bytes()
    }

    pub fn roots(&mut self, visit: Roots) {
        self.choices.values_mut().for_each(|choice| visit(&mut choice.goal.0));
        self.privacy.roots(visit);
        for guard in self.guards.values_mut() {
            visit(&mut guard.later);
            visit(&mut guard.body);
            let visited = |(mut variable, mut value)| {
                visit(&mut variable);
                visit(&mut value);
                (variable, value)
            };
            guard.bindings = std::mem::take(&mut guard.bindings).into_iter().map(visited).collect();
        }
    }

    /// What the guards around a goal have bound the variable to.
    pub(super) fn binding(&self, context: Cell, variable: Cell) -> Option<Cell> {
        let binders = if context == TOP { None } else { self.privacy.binders(variable) }?;
        let binding = self.nearest_binding(context, variable, binders);
        if binding.is_none() {
            binders.clear.set(Some(context));
        }
        binding
    }

    fn nearest_binding(
        &self,
        mut context: Cell,
        variable: Cell,
        Binders { guards: binders, clear }: &Binders,
    ) -> Option<Cell> {
        // Outwards for as long as that is no slower than asking of each binder whether it is around the goal.
        for _ in 0..binders.len() {
            let guard = self.guards.get(&context).filter(|_| clear.get() != Some(context))?;
            if let Some(&value) = guard.bindings.get(&variable) {
                return Some(value);
            }
            context = guard.outer;
        }
        let around = binders.iter().filter(|&&binder| self.at_depth(context, self.depth(binder)) == binder);
        self.guards.get(around.max()?)?.bindings.get(&variable).copied()
    }

    fn depth(&self, context: Cell) -> usize {
        self.guards.get(&context).map_or(0, |guard| guard.depth)
    }

    /// The context itself, or the one around it that is no deeper than this.
    fn at_depth(&self, mut context: Cell, depth: usize) -> Cell {
        while let Some(guard) = self.guards.get(&context).filter(|guard| guard.depth > depth) {
            context = if self.depth(guard.shortcut) >= depth { guard.shortcut } else { guard.outer };
        }
        context
    }

    /// The [`Guard::shortcut`] of a guard just inside `outer`.
    fn shortcut(&self, outer: Cell) -> Cell {
        let onward = |context| self.guards.get(&context).map_or(TOP, |guard| guard.shortcut);
        let (first, second) = (onward(outer), onward(onward(outer)));
        if self.depth(outer) - self.depth(first) == self.depth(first) - self.depth(second) { second } else { outer }
    }

    /// Runs until the fuel is used up, no goal is ready, or one asks for output.
    pub fn run(&mut self, engine: &mut Engine, program: &Program) -> Result<(), Trouble> {
        while engine.fuel > 0
            && engine.requests.is_empty()
            && let Some(goal) = engine.next_goal()
        {
            engine.fuel -= 1;
            let context = goal.context(&engine.heap);
            if self.is_live(context) && !self.reduce(engine, program, goal, 0)? {
                self.fail(engine, program, goal)?;
            }
        }
        Ok(())
    }

    /// Returns false if the goal fails. `first` is the first clause to try.
    fn reduce(&mut self, engine: &mut Engine, program: &Program, goal: Goal, first: usize) -> Result<bool, Trouble> {
        engine.waiting.clear();
        let (site, context) = (goal.site(&engine.heap), goal.context(&engine.heap));
        let builtin = match definition(program, site) {
            Definition::Clauses(clauses) => return Ok(self.choose(engine, program, goal, clauses, first)),
            Definition::Builtin(builtin) => builtin,
        };
        let (mut view, mut rest) = (View::new(engine, self, context), None);
        let (verdict, trial) = (builtin.run(&mut view, goal, &mut rest), view.trial);
        match verdict {
            Ok(Verdict::Holds) => {
                let next = rest.map(|rest| Goal::new(&mut engine.heap, site, context, [rest].into_iter()).0);
                self.bind(engine, context, trial);
                self.replace(engine, program, context, next.into_iter().collect());
            }
            Ok(Verdict::Waits) => {
                engine.waiting.extend(trial.keys());
                self.suspend(engine, goal);
            }
            Err(fault) if context == TOP => return Err(Trouble::Fault(goal, fault)),
            Ok(Verdict::Fails) | Err(_) => return Ok(false),
        }
        Ok(true)
    }

    fn choose(&mut self, engine: &mut Engine, program: &Program, goal: Goal, clauses: &[Clause], first: usize) -> bool {
        let (context, args) = (goal.context(&engine.heap), engine.args(goal));
        let (args, mut candidates, mut fallback) = (engine.heap.list(&args), Vec::new(), clauses.len());
        for (index, clause) in clauses.iter().enumerate().skip(first) {
            if clause.is_fallback && !candidates.is_empty() {
                fallback = index;
                break;
            }
            let (top, noted) = (engine.heap.len(), engine.waiting.len());
            match self.attempt(engine, program, context, args, clause) {
                None => {
                    engine.heap.truncate(top);
                    engine.waiting.truncate(noted);
                }
                Some(Candidate { bindings, head: None, goals, body, cells, .. }) if goals.is_empty() => {
                    if context != TOP {
                        self.privacy.adopt(&engine.heap, cells, context);
                    }
                    self.bind(engine, context, bindings);
                    self.replace(engine, program, context, items(engine, body));
                    return true;
                }
                Some(candidate) => candidates.push(candidate),
            }
        }
        if candidates.iter().any(|candidate| candidate.is_deep && candidate.head.is_none()) {
            self.start_choice(engine, program, goal, args, candidates, fallback);
        } else if candidates.is_empty() {
            return false;
        } else {
            engine.waiting.extend(candidates.iter().flat_map(|candidate| candidate.bindings.keys()));
            self.suspend(engine, goal);
        }
        true
    }

    /// Unifies the head, and runs the built-ins of the guard. `None` if the clause fails.
    fn attempt(
        &self,
        engine: &mut Engine,
        program: &Program,
        context: Cell,
        args: Cell,
        clause: &Clause,
    ) -> Option<Candidate> {
        let (top, noted, mut view) = (engine.heap.len(), engine.waiting.len(), View::new(engine, self, context));
        let copy = view.engine.heap.unpack(&clause.packet).index();
        view.engine.fuel -= clause.packet.len() as i64 / 32;
        let [head, guard, body] = [1, 2, 3].map(|part| view.engine.heap.load(copy + part));
        let (mut head, mut goals, mut is_deep) = (Some(head), items(view.engine, guard), false);
        // One part may bind what another waits for.
        loop {
            let bindings = view.bindings;
            view.engine.waiting.truncate(noted);
            let mut verdict = head.map_or(Verdict::Holds, |head| view.unify(head, args));
            head = head.filter(|_| verdict != Verdict::Holds);
            goals.retain(|&goal| match definition(program, Goal(goal).site(&view.engine.heap)) {
                _ if verdict == Verdict::Fails || head.is_some() => true,
                Definition::Builtin(builtin) if builtin.is_pure() => {
                    let own = builtin.run(&mut view, Goal(goal), &mut None).unwrap_or(Verdict::Fails);
                    verdict = verdict.max(own);
                    own != Verdict::Holds
                }
                _ => {
                    is_deep = true;
                    true
                }
            });
            match verdict {
                Verdict::Fails => return None,
                Verdict::Waits if view.bindings > bindings => {}
                _ => {
                    let cells = top..view.engine.heap.len();
                    return Some(Candidate { bindings: view.trial, head, goals, is_deep, cells, body });
                }
            }
        }
    }

    fn number(&mut self) -> Cell {
        self.numbers += 1;
        Cell::count(self.numbers)
    }

    fn start_choice(
        &mut self,
        engine: &mut Engine,
        program: &Program,
        goal: Goal,
        args: Cell,
        candidates: Vec<Candidate>,
        fallback: usize,
    ) {
        let (choice, outer, mut guards) = (self.number(), goal.context(&engine.heap), Vec::new());
        let (depth, shortcut) = (self.depth(outer) + 1, self.shortcut(outer));
        for Candidate { bindings, head, mut goals, cells, body, .. } in candidates {
            let (number, mut later) = (self.number(), Cell::NIL);
            if let Some(head) = head {
                later = engine.heap.list(&goals);
                goals = vec![unification(engine, program, head, args)];
            }
            self.bindings += bindings.len();
            self.privacy.adopt(&engine.heap, cells, number);
            bindings.keys().for_each(|&variable| self.privacy.note_bound(variable, number, outer));
            let (unfinished, choices) = (goals.len(), FxHashSet::default());
            self.guards
                .insert(number, Guard { outer, depth, shortcut, choice, bindings, unfinished, choices, later, body });
            start(engine, number, goals);
            guards.push(number);
        }
        self.choices.insert(choice, Choice { goal, guards, fallback });
        self.guards.get_mut(&outer).map(|guard| guard.choices.insert(choice));
    }

    /// Makes trial bindings those of a context.
    fn bind(&mut self, engine: &mut Engine, context: Cell, bindings: Bindings) {
        let Some(guard) = self.guards.get_mut(&context) else {
            return bindings.into_iter().for_each(|(variable, value)| engine.bind(variable, value));
        };
        for (variable, value) in bindings {
            if self.privacy.surrender(variable, context) {
                engine.heap.store(variable.index(), value);
            } else if guard.bindings.insert(variable, value).is_none() {
                self.bindings += 1;
                self.privacy.note_bound(variable, context, guard.outer);
            }
            engine.notify(variable);
        }
    }

    /// Replaces one goal or choice of a context by these goals. A guard that is left with none commits.
    fn replace(&mut self, engine: &mut Engine, program: &Program, mut context: Cell, mut goals: Vec<Cell>) {
        while let Some(guard) = self.guards.get_mut(&context) {
            if guard.unfinished + goals.len() == 1 {
                goals = items(engine, std::mem::replace(&mut guard.later, Cell::NIL));
            }
            guard.unfinished = guard.unfinished + goals.len() - 1;
            if guard.unfinished > 0 {
                break;
            }
            let (bindings, body, choice) = (std::mem::take(&mut guard.bindings), guard.body, guard.choice);
            let committed = std::mem::replace(&mut context, guard.outer);
            self.forget(committed, &bindings);
            self.privacy.bequeath(committed, context);
            self.abort(choice);
            goals.extend(bindings.into_iter().map(|(variable, value)| unification(engine, program, variable, value)));
            goals.extend(items(engine, body));
        }
        start(engine, context, goals);
    }

    /// The guard has these private bindings no longer.
    fn forget(&mut self, guard: Cell, bindings: &Bindings) {
        self.bindings -= bindings.len();
        bindings.keys().for_each(|&variable| self.privacy.note_unbound(variable, guard));
    }

    /// Suspends a copy, since the goal may still be on the lists of other variables.
    fn suspend(&mut self, engine: &mut Engine, goal: Goal) {
        let (site, context, args) = (goal.site(&engine.heap), goal.context(&engine.heap), engine.args(goal));
        for index in 0..if context == TOP { 0 } else { engine.waiting.len() } {
            let variable = engine.waiting[index];
            self.privacy.rename(variable, engine.watch(variable));
        }
        let copy = Goal::new(&mut engine.heap, site, context, args.into_iter());
        engine.suspend(copy);
    }

    /// Removes a choice, with all the guards below it.
    fn abort(&mut self, choice: Cell) {
        let mut pending = vec![choice];
        while let Some(choice) = pending.pop() {
            for number in self.choices.remove(&choice).into_iter().flat_map(|choice| choice.guards) {
                let Some(guard) = self.guards.remove(&number) else { continue };
                self.guards.get_mut(&guard.outer).map(|outer| outer.choices.remove(&choice));
                self.forget(number, &guard.bindings);
                pending.extend(guard.choices);
            }
        }
    }

    /// A goal's failure is that of its guard. That of a choice's last guard leaves it the clauses after an `otherwise`.
    fn fail(&mut self, engine: &mut Engine, program: &Program, mut goal: Goal) -> Result<(), Trouble> {
        loop {
            let context = goal.context(&engine.heap);
            let Some(guard) = self.guards.remove(&context) else {
                return Err(match definition(program, goal.site(&engine.heap)) {
                    Definition::Builtin(Builtin::Unify) => {
                        let args = engine.args(goal);
                        Trouble::Mismatch(goal.site(&engine.heap), [args[0], args[1]])
                    }
                    _ => Trouble::NoClause(goal),
                });
            };
            self.forget(context, &guard.bindings);
            guard.choices.into_iter().for_each(|choice| self.abort(choice));
            let Some(choice) = self.choices.get_mut(&guard.choice) else { return Ok(()) };
            choice.guards.retain(|&other| other != context);
            if !choice.guards.is_empty() {
                return Ok(());
            }
            let fallback = choice.fallback;
            goal = choice.goal;
            self.choices.remove(&guard.choice);
            self.guards.get_mut(&guard.outer).map(|outer| outer.choices.remove(&guard.choice));
            // If it has to wait there, it starts again from its first clause, which fails as it did before.
            if self.reduce(engine, program, goal, fallback)? {
                return Ok(());
            }
        }
    }
}

fn start(engine: &mut Engine, context: Cell, goals: Vec<Cell>) {
    for goal in goals.into_iter().map(Goal) {
        goal.set_context(&mut engine.heap, context);
        engine.schedule(goal);
    }
}

/// The goal `Left = Right`.
fn unification(engine: &mut Engine, program: &Program, left: Cell, right: Cell) -> Cell {
    let site = program.predicate(program.concurrent[&Functor::new(Atom::ascii(b'='), 2)]).site;
    Goal::new(&mut engine.heap, site, TOP, [left, right].into_iter()).0
}
