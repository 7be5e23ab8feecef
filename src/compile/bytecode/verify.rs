//! Checks the contract that lets the machine run bytecode unchecked. Debug builds do this for all code.
//!
//! Every path ends in a jump or a return, and every jump meets an instruction of the right sort. A register is written
//! before it is read, and as a cell or a bare float as its reader wants. A `Pop` takes as much as its frame holds.

use super::instr::Regs;
use super::{Instr, Jump, Moves, Reg, committed};

#[derive(Clone, Copy, PartialEq, Debug)]
enum Content {
    Unknown,
    Cell,
    Float,
}

#[derive(Clone, PartialEq)]
struct State {
    /// A bit for each register that holds a cell, and for each that holds a bare float.
    cells: [u128; 2],
    floats: [u128; 2],
    /// The sizes of the frames that the function has pushed.
    frames: Vec<usize>,
}

struct Verifier<'a> {
    instrs: &'a [Instr],
    /// By instruction: what holds on every path to it so far.
    states: Vec<Option<State>>,
    pending: Vec<usize>,
    index: usize,
}

type Checked = Result<(), String>;

pub(super) fn run(instrs: &mut [Instr]) -> Checked {
    let jumps = |instr: &mut Instr| {
        let mut jumps = Vec::new();
        instr.each_jump(|jump| jumps.push(*jump));
        jumps
    };
    let jumps: Vec<Vec<Jump>> = instrs.iter_mut().map(jumps).collect();
    let mut verifier = Verifier { instrs, states: vec![None; instrs.len()], pending: Vec::new(), index: 0 };
    if !matches!(instrs.first(), Some(Instr::Entry { .. })) {
        return Err("the code has no entry".into());
    }
    for (index, instr) in instrs.iter().enumerate() {
        if let Instr::Entry { arity, floats, .. } = *instr {
            let mut state = State::after_call(Vec::new());
            parameters(arity, floats).zip(0..=Reg::MAX).for_each(|(content, reg)| state.write(&[reg], content));
            verifier.reach(index + 1, state)?;
        }
    }
    while let Some(index) = verifier.pending.pop() {
        verifier.index = index;
        verifier.step(&jumps[index]).map_err(|fault| format!("{index}: {:?} {fault}", instrs[index]))?;
    }
    Ok(())
}

fn parameters(arity: u8, floats: u32) -> impl Iterator<Item = Content> {
    let is_float = move |position| floats.checked_shr(position).is_some_and(|bits| bits & 1 != 0);
    (0..u32::from(arity)).map(move |position| if is_float(position) { Content::Float } else { Content::Cell })
}

impl State {
    fn after_call(frames: Vec<usize>) -> State {
        State { cells: [0; 2], floats: [0; 2], frames }
    }

    fn content(&self, reg: Reg) -> Content {
        let has = |set: [u128; 2]| set[usize::from(reg / 128)] >> (reg % 128) & 1 != 0;
        match (has(self.cells), has(self.floats)) {
            (true, _) => Content::Cell,
            (_, true) => Content::Float,
            _ => Content::Unknown,
        }
    }

    fn read(&self, regs: &[Reg], content: Content) -> Checked {
        match regs.iter().find(|&&reg| self.content(reg) != content) {
            Some(reg) => Err(format!("reads register {reg}, which may not hold a {content:?}")),
            None => Ok(()),
        }
    }

    fn write(&mut self, regs: &[Reg], content: Content) {
        let (set, other) = if content == Content::Float {
            (&mut self.floats, &mut self.cells)
        } else {
            (&mut self.cells, &mut self.floats)
        };
        for &reg in regs {
            set[usize::from(reg / 128)] |= 1 << (reg % 128);
            other[usize::from(reg / 128)] &= !(1 << (reg % 128));
        }
    }

    fn shuffle(&mut self, moves: &[[Reg; 2]]) -> Checked {
        for &[dst, src] in moves {
            match self.content(src) {
                Content::Unknown => return self.read(&[src], Content::Cell),
                content => self.write(&[dst], content),
            }
        }
        Ok(())
    }

    /// The state in which a frame of these registers is resumed.
    fn saving(&self, save: &Regs) -> Result<State, String> {
        self.read(save.get(), Content::Cell)?;
        Ok(State::after_call([&self.frames[..], &[save.get().len()]].concat()))
    }
}

impl Verifier<'_> {
    fn reach(&mut self, index: usize, mut state: State) -> Checked {
        if matches!(self.instrs.get(index), None | Some(Instr::Entry { .. })) {
            return Err("leads out of its function".into());
        }
        if let Some(known) = &self.states[index] {
            if known.frames != state.frames {
                return Err("joins a path that has other frames".into());
            }
            for half in 0..2 {
                state.cells[half] &= known.cells[half];
                state.floats[half] &= known.floats[half];
            }
        }
        if self.states[index].as_ref() != Some(&state) {
            self.states[index] = Some(state);
            self.pending.push(index);
        }
        Ok(())
    }

    fn target(&self, jump: Jump) -> usize {
        self.index.wrapping_add_signed(jump.0 as isize / size_of::<Instr>() as isize)
    }

    /// Checks the moves of a call, and the arguments if it is to a function of this code.
    fn call(&self, mut state: State, moves: &Moves, entry: Option<Jump>) -> Checked {
        state.shuffle(moves.get())?;
        match entry.map(|entry| self.instrs.get(self.target(entry).wrapping_sub(1))) {
            None => Ok(()),
            Some(Some(&Instr::Entry { arity, floats, .. })) => {
                parameters(arity, floats).zip(0..).try_for_each(|(content, reg)| state.read(&[reg], content))
            }
            Some(_) => Err("calls what is no function".into()),
        }
    }

    fn step(&mut self, jumps: &[Jump]) -> Checked {
        use Instr::*;
        let (mut state, next) = (self.states[self.index].clone().ok_or("is unreached")?, self.index + 1);
        match &self.instrs[self.index] {
            Proceed if !state.frames.is_empty() => return Err("leaves a frame behind".into()),
            Proceed | Fail => return Ok(()),
            Execute { moves, .. } | Builtin { moves, .. } | Closure { moves, .. } | Dynamic { moves, .. } => {
                return self.call(state, moves, None);
            }
            Engine { moves, .. } | Become { moves, entry: Jump::NONE, .. } => return self.call(state, moves, None),
            Loop { moves, entry } | Become { moves, entry, .. } => return self.call(state, moves, Some(*entry)),
            Call { save, moves, .. } | CallLocal { save, moves, .. } => {
                self.call(state.clone(), moves, jumps.first().copied())?;
                state = state.saving(save)?;
            }
            Push { save, resume } => {
                let resumed = state.saving(save)?;
                state.frames.clone_from(&resumed.frames);
                (*resume != Jump::NONE).then(|| self.reach(self.target(*resume), resumed)).transpose()?;
            }
            Try { save, alternative } => self.reach(self.target(*alternative), state.saving(save)?)?,
            Pop { dsts } => match state.frames.pop() {
                Some(len) if [0, len].contains(&dsts.get().len()) => state.write(dsts.get(), Content::Cell),
                _ => return Err("does not fit its frame".into()),
            },
            &Move { dst, src } => state.shuffle(&[[dst, src]])?,
            &CodeRef { dst, entry } if matches!(self.instrs.get(self.target(entry)), Some(Entry { .. })) => {
                state.write(&[dst], Content::Cell);
            }
            instr => {
                let (reads, writes, [input, output]) = registers(instr).ok_or("has no place here")?;
                state.read(&reads, input)?;
                for &jump in jumps.iter().filter(|&&jump| jump != Jump::NONE) {
                    let mut there = state.clone();
                    there.write(
                        if matches!(*instr, IfDivides { no, .. } if no == jump) { &writes } else { &[] },
                        output,
                    );
                    self.reach(self.target(jump), there)?;
                }
                state.write(&writes, output);
                if matches!(instr, Goto { .. } | Switch { .. }) {
                    return Ok(());
                }
            }
        }
        self.reach(next, state)
    }
}

/// What a plain instruction reads and writes, and as what.
fn registers(instr: &Instr) -> Option<(Vec<Reg>, Vec<Reg>, [Content; 2])> {
    use Instr::*;
    let fields = |regs: &[Reg], fresh: u16, are_fresh: bool| {
        let wanted = regs.iter().enumerate().filter(|(index, _)| (fresh >> index & 1 != 0) == are_fresh);
        wanted.map(|(_, &reg)| reg).collect::<Vec<_>>()
    };
    let compound = |read: &[Reg], written: &[Reg], regs: &[Reg], fresh: u16| {
        ([read, &fields(regs, fresh, false)].concat(), [written, &fields(regs, fresh, true)].concat())
    };
    let (reads, writes) = match *instr {
        Const { dst, .. }
        | Load { dst, .. }
        | NewVar { dst }
        | NewWide { dst, .. }
        | Mark { dst }
        | Float { dst, .. } => (vec![], vec![dst]),
        NewList { dst, head, tail, fresh } => compound(&[], &[dst], &[head, tail], fresh.into()),
        NewStruct { dst, args, fresh, .. } => compound(&[], &[dst], args.get(), fresh),
        GetStruct { src, args, fresh, .. } => compound(&[src], &[], args.get(), fresh),
        GetListCell { src, head, tail } => (vec![src, head], vec![tail]),
        Renew { dsts, srcs, .. } => (srcs.get().to_vec(), dsts.get().to_vec()),
        Unpack { src, dsts, .. } | PeekRecord { exit: src, dsts, .. } | TakeRecord { exit: src, dsts, .. } => {
            (vec![src], dsts.get().to_vec())
        }
        GetListNew { src, head, tail }
        | IfListUnpack { src, head, tail, .. }
        | NameAndArity { src, name: head, arity: tail, .. } => (vec![src], vec![head, tail]),
        Arg { dst, src, .. }
        | Member { dst, src, .. }
        | Eval { dst, src, .. }
        | AddConst { dst, left: src, .. }
        | ModuloConst { dst, left: src, .. }
        | MultiplyConst { dst, left: src, .. }
        | ApplyConst { dst, left: src, .. }
        | ToFloat { dst, src, .. }
        | FromFloat { dst, src }
        | FloatApply { dst, src, .. }
        | Claim { dst, end: src }
        | Peek { dst, exit: src, .. }
        | Take { dst, exit: src, .. } => (vec![src], vec![dst]),
        ArgAt { dst, number: left, src: right, .. }
        | Add { dst, left, right, .. }
        | Subtract { dst, left, right, .. }
        | Multiply { dst, left, right, .. }
        | Modulo { dst, left, right, .. }
        | IfDivides { dst, left, right, .. }
        | Apply { dst, left, right, .. }
        | FloatAdd { dst, left, right, .. }
        | FloatSubtract { dst, left, right, .. }
        | FloatMultiply { dst, left, right, .. }
        | FloatDivide { dst, left, right, .. } => (vec![left, right], vec![dst]),
        GetConst { src, .. }
        | IfConst { src, .. }
        | IfBoxed { src, .. }
        | IfList { src, .. }
        | IfStruct { src, .. }
        | Switch { src, .. }
        | IfKind { src, .. }
        | CompareConst { left: src, .. }
        | Cut { barrier: src }
        | SoftCut { barrier: src }
        | Release { claim: src }
        | Advance { exit: src } => (vec![src], vec![]),
        Unify { left, right }
        | Compare { left, right, .. }
        | Order { left, right, .. }
        | FloatCompare { left, right, .. }
        | SetArg { wide: left, value: right, .. }
        | Insert { entrance: left, value: right, .. } => (vec![left, right], vec![]),
        Pass { exit, entrance, value, .. } => (vec![exit, entrance, value], vec![]),
        Inline { args, .. } => (args.get().to_vec(), vec![]),
        InsertRecord { entrance, args, .. } => ([&[entrance], args.get()].concat(), vec![]),
        Open { entrance, exit, .. } => (vec![], vec![entrance, exit]),
        Goto { .. } | Site | Filter { .. } => (vec![], vec![]),
        _ => committed::registers(instr)?,
    };
    let contents = match instr {
        ToFloat { .. } => [Content::Cell, Content::Float],
        FromFloat { .. } => [Content::Float, Content::Cell],
        Float { .. } | FloatApply { .. } | FloatCompare { .. } => [Content::Float; 2],
        FloatAdd { .. } | FloatSubtract { .. } | FloatMultiply { .. } | FloatDivide { .. } => [Content::Float; 2],
        _ => [Content::Cell; 2],
    };
    Some((reads, writes, contents))
}

#[cfg(test)]
mod tests {
    use super::*;
    use Instr::*;

    fn fault(body: impl IntoIterator<Item = Instr>) -> String {
        let mut code: Vec<Instr> =
            [Entry { arity: 1, ends: 0, floats: 0, exits: [0; 2] }].into_iter().chain(body).collect();
        run(&mut code).err().unwrap_or_default()
    }

    #[test]
    fn each_breach_of_the_contract_is_found() {
        let (ahead, one) = (|count: i32| Jump(count * size_of::<Instr>() as i32), Regs::new(&[0]));
        assert_eq!(fault([NewVar { dst: 1 }, Unify { left: 0, right: 1 }, Proceed]), "");
        assert!(fault([Unify { left: 0, right: 1 }, Proceed]).contains("reads register 1"));
        assert!(fault([NewVar { dst: 1 }]).contains("leads out"));
        assert!(fault([Goto { to: ahead(-1) }]).contains("leads out"));
        assert!(
            fault([Float { dst: 0, value: 1.0 }, Try { save: one, alternative: ahead(1) }, Fail])
                .contains("register 0")
        );
        assert!(fault([Loop { moves: Moves::none(), entry: ahead(1) }, Fail]).contains("no function"));
        let call = || CallLocal { save: one, moves: Moves::none(), entry: ahead(0) };
        assert!(fault([call(), Pop { dsts: Regs::new(&[0, 1]) }, Proceed]).contains("does not fit"));
        assert!(fault([call(), Pop { dsts: Regs::new(&[1]) }, Cut { barrier: 0 }, Proceed]).contains("register 0"));
        let only_one_way =
            [IfList { src: 0, no: ahead(2), unbound: ahead(2) }, NewVar { dst: 1 }, Cut { barrier: 1 }, Proceed];
        assert!(fault(only_one_way).contains("reads register 1"));
    }
}
