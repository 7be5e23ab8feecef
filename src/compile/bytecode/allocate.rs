//! From values to registers and frames.
//!
//! One forward pass. The first jump to a block fixes where its values are, and later jumps move them there. A call or a
//! choice point saves exactly what is live after it, and the `Pop` that follows loads each value straight into the
//! register that it is next wanted in. A frame holds only cells, so a bare float is boxed while it is in one.

use rustc_hash::FxHashMap;

use super::encode::Encoder;
use super::instr::{MAX_MOVES, Regs};
use super::liveness::{Live, Liveness, source};
use super::{BlockId, Instr, Instrs, Jump, MAX_REGS, Moves, Reg};
use crate::compile::TooLarge;
use crate::compile::ir::{Callee, Edge, Function, Inst, Label, Op, SiteId, Type, Value};

/// Breaks cycles of moves, and never holds a value.
const SPARE: Reg = Reg::MAX;

/// Where the values are.
#[derive(Clone, Default)]
struct Homes(Vec<(Value, Reg)>);

impl Homes {
    fn of(&self, value: Value) -> Reg {
        let home = self.0.iter().find(|home| home.0 == value);
        home.map_or_else(|| unreachable!("{value:?} is read unwritten"), |home| home.1)
    }

    fn all(&self, values: impl Iterator<Item = Value>) -> Vec<Reg> {
        values.map(|value| self.of(value)).collect()
    }

    /// Gives `value` the first wanted register that is free, or else one from `floor` up, which no hint wants.
    fn assign(&mut self, value: Value, wanted: impl IntoIterator<Item = Reg>, floor: Reg) -> Result<Reg, TooLarge> {
        let mut candidates = wanted.into_iter().chain(floor..SPARE).chain(0..floor);
        let reg = candidates.find(|&reg| self.0.iter().all(|home| home.1 != reg)).ok_or(TooLarge)?;
        self.0.push((value, reg));
        Ok(reg)
    }

    fn keep(&mut self, live: &Live) {
        self.0.retain(|&(value, _)| live.has(value));
    }
}

struct Allocator<'a> {
    function: &'a Function,
    liveness: &'a Liveness,
    encoder: &'a Encoder<'a>,
    blocks: &'a mut Vec<Instrs>,
    /// By label: its block, and where its values must be.
    targets: Vec<Option<(BlockId, Homes)>>,
    /// The block that backtracking resumes, for each alternative that takes no parameters.
    resumptions: FxHashMap<Label, BlockId>,
    /// The last block that was made only to fail.
    failure: Option<(SiteId, BlockId)>,
    floor: Reg,
    homes: Homes,
    block: BlockId,
    site: SiteId,
}

/// Fills the block `entry`, and adds the function's others.
pub(super) fn run(
    function: &Function,
    entry: BlockId,
    liveness: &Liveness,
    encoder: &Encoder,
    blocks: &mut Vec<Instrs>,
) -> Result<(), TooLarge> {
    if function.params().len() > SPARE.into() {
        return Err(TooLarge);
    }
    let calls = function.insts().filter(|inst| inst.op.callee().is_some());
    let mut allocator = Allocator {
        function,
        liveness,
        encoder,
        blocks,
        targets: vec![None; function.blocks.len()],
        resumptions: FxHashMap::default(),
        failure: None,
        floor: calls.map(|call| call.args.len()).max().unwrap_or(0).min(SPARE.into()) as Reg,
        homes: Homes(function.params().iter().copied().zip(0..).collect()),
        block: entry,
        site: function.site,
    };
    allocator.emit(Encoder::entry(function));
    for &label in &liveness.order {
        if let Some(target) = allocator.targets[label.index()].take() {
            (allocator.block, allocator.homes) = target;
        }
        allocator.homes.keep(&liveness.before[label.index()]);
        for (inst, after) in function[label].insts.iter().zip(&liveness.after[label.index()]) {
            allocator.site = inst.site;
            match inst.op {
                Op::Call(callee) | Op::TailCall(callee) => allocator.call(callee, inst, after)?,
                Op::Try => allocator.choice(&inst.exits[0], after)?,
                Op::Goto => allocator.goto(&inst.exits[0])?,
                _ => allocator.operation(inst, after)?,
            }
        }
    }
    Ok(())
}

impl Allocator<'_> {
    fn emit(&mut self, instr: Instr) {
        self.blocks[self.block.0].push((instr, self.site));
    }

    fn new_block(&mut self, instrs: impl IntoIterator<Item = Instr>) -> BlockId {
        self.blocks.push(instrs.into_iter().map(|instr| (instr, self.site)).collect());
        BlockId(self.blocks.len() - 1)
    }

    /// Boxes or unboxes the bare floats among the values, in place.
    fn convert(&mut self, values: impl Iterator<Item = Value>, instr: impl Fn(Reg) -> Instr) {
        for value in values.filter(|&value| self.function.type_of(value) == Type::Float) {
            self.emit(instr(self.homes.of(value)));
        }
    }

    /// Pushes frames for all but the last few of `live`. Returns how many frames that was, and the last few.
    fn save(&mut self, live: &Live) -> (usize, Regs) {
        self.convert(live.values(), |reg| Instr::FromFloat { dst: reg, src: reg });
        let regs = self.homes.all(live.values());
        let mut frames: Vec<Regs> = regs.chunks(MAX_REGS).map(Regs::new).collect();
        let last = frames.pop().unwrap_or_else(Regs::none);
        frames.iter().for_each(|&save| self.emit(Instr::Push { save, resume: Jump::NONE }));
        (frames.len(), last)
    }

    fn restore(&mut self, live: &Live) -> Result<(), TooLarge> {
        self.homes = Homes::default();
        for value in live.values() {
            self.homes.assign(value, live.hint(value), self.floor)?;
        }
        let regs = self.homes.all(live.values());
        regs.chunks(MAX_REGS).rev().for_each(|dsts| self.emit(Instr::Pop { dsts: Regs::new(dsts) }));
        if regs.is_empty() {
            self.emit(Instr::Pop { dsts: Regs::none() });
        }
        self.convert(live.values(), unbox);
        Ok(())
    }

    fn call(&mut self, callee: Callee, inst: &Inst, after: &Live) -> Result<(), TooLarge> {
        let sources = self.homes.all(inst.uses());
        let mut moves = in_sequence((0..).zip(sources).map(|(dst, src)| [dst, src]).collect());
        let last = Moves::new(&moves.split_off(moves.len().saturating_sub(MAX_MOVES)));
        let (instr, mut resume) = (self.encoder.last_call(callee, last, inst, self.function), None);
        if let Op::Call(_) = inst.op {
            let (_, save) = self.save(after);
            if let Some(call) = instr.returning(save).filter(|_| moves.is_empty()) {
                self.emit(call);
                return self.restore(after);
            }
            let block = *resume.insert(self.new_block([]));
            self.emit(Instr::Push { save, resume: block.jump() });
        }
        moves.into_iter().for_each(|[dst, src]| self.emit(Instr::Move { dst, src }));
        self.emit(instr);
        let Some(resume) = resume else { return Ok(()) };
        self.block = resume;
        self.restore(after)
    }

    fn choice(&mut self, edge: &Edge, after: &Live) -> Result<(), TooLarge> {
        let live = if edge.to == Label::FAIL { Live::default() } else { self.liveness.along(self.function, edge) };
        let resumption = match self.resumptions.get(&edge.to) {
            Some(&block) => block,
            None => {
                let resumption = self.new_block([]);
                let (block, homes) = (std::mem::replace(&mut self.block, resumption), self.homes.clone());
                self.restore(&live)?;
                self.goto(edge)?;
                (self.block, self.homes) = (block, homes);
                self.resumptions.extend(edge.args.is_empty().then_some((edge.to, resumption)));
                resumption
            }
        };
        let (extra, save) = self.save(&live);
        self.emit(Instr::Try { save, alternative: resumption.jump() });
        (0..extra).for_each(|_| self.emit(Instr::Pop { dsts: Regs::none() }));
        self.convert(live.values().filter(|&value| after.has(value)), unbox);
        self.homes.keep(after);
        Ok(())
    }

    fn goto(&mut self, edge: &Edge) -> Result<(), TooLarge> {
        self.way(edge)?.into_iter().for_each(|instr| self.emit(instr));
        Ok(())
    }

    fn operation(&mut self, inst: &Inst, after: &Live) -> Result<(), TooLarge> {
        let jumps = inst.exits.iter().map(|edge| self.jump(edge)).collect::<Result<Vec<_>, _>>()?;
        let uses = self.homes.all(inst.args.iter().filter_map(|arg| arg.value()));
        // A compound's fresh fields are written while its other fields are still being read.
        let (early, still_read) = match inst.op {
            Op::Build { .. } => (inst.results.len() - 1, &inst.args[..]),
            Op::Match { .. } => (inst.results.len(), &inst.args[1..]),
            _ => (0, &[][..]),
        };
        let mut defs = Vec::new();
        for (index, &def) in inst.results.iter().enumerate() {
            if index == 0 || index == early {
                let is_read = |value: Value| index < early && still_read.contains(&value.into());
                self.homes.0.retain(|&(it, _)| after.has(it) || inst.results[..index].contains(&it) || is_read(it));
            }
            defs.push(self.homes.assign(def, after.hint(def), self.floor)?);
        }
        self.homes.keep(after);
        self.emit(self.encoder.operation(inst, &defs, &uses, &jumps));
        Ok(())
    }

    /// The jump for an exit, which goes through a block of moves if its target needs them.
    fn jump(&mut self, edge: &Edge) -> Result<Jump, TooLarge> {
        if let Some((_, block)) = self.failure.filter(|&(site, _)| site == self.site && edge.to == Label::FAIL) {
            return Ok(block.jump());
        }
        let way = self.way(edge)?;
        let [Instr::Goto { to }] = way[..] else {
            let block = self.new_block(way);
            self.failure = (edge.to == Label::FAIL).then_some((self.site, block));
            return Ok(block.jump());
        };
        Ok(to)
    }

    /// The instructions that take an exit: moves that put the values where its target expects them, and a jump.
    fn way(&mut self, edge: &Edge) -> Result<Vec<Instr>, TooLarge> {
        if edge.to == Label::FAIL {
            return Ok(vec![Instr::Fail]);
        }
        let (function, live) = (self.function, &self.liveness.before[edge.to.index()]);
        if self.targets[edge.to.index()].is_none() {
            let (params, others): (Vec<Value>, Vec<Value>) =
                live.values().partition(|it| function[edge.to].params.contains(it));
            let mut homes = Homes(others.into_iter().map(|value| (value, self.homes.of(value))).collect());
            for param in params {
                let wanted = [self.homes.of(source(function, edge, param))].into_iter().chain(live.hint(param));
                homes.assign(param, wanted, self.floor)?;
            }
            self.targets[edge.to.index()] = Some((self.new_block([]), homes));
        }
        let Some((block, expected)) = &self.targets[edge.to.index()] else { unreachable!("it was just made") };
        let moves = expected.0.iter().map(|&(value, dst)| [dst, self.homes.of(source(function, edge, value))]);
        let moves = in_sequence(moves.collect()).into_iter().map(|[dst, src]| Instr::Move { dst, src });
        Ok(moves.chain([Instr::Goto { to: block.jump() }]).collect())
    }
}

fn unbox(reg: Reg) -> Instr {
    Instr::ToFloat { dst: reg, src: reg, rescue: Jump::NONE }
}

/// Orders moves that are meant to happen at once, so that none overwrites another's source.
fn in_sequence(mut moves: Vec<[Reg; 2]>) -> Vec<[Reg; 2]> {
    moves.retain(|[dst, src]| dst != src);
    let mut sequence = Vec::new();
    while let Some(&[_, first_source]) = moves.first() {
        match moves.iter().position(|[dst, _]| moves.iter().all(|[_, src]| src != dst)) {
            Some(free) => sequence.push(moves.remove(free)),
            None => {
                sequence.push([SPARE, first_source]);
                moves.iter_mut().filter(|[_, src]| *src == first_source).for_each(|[_, src]| *src = SPARE);
            }
        }
    }
    sequence
}
