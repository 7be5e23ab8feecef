//! Who waits for whom, as a graph of nodes that each need any or all of some others.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    /// Nothing in the run: it waits for the outside.
    Nothing,
    Any,
    All,
}

#[derive(Default)]
pub(super) struct WaitGraph {
    needs: Vec<Needs>,
    waits_for: Vec<Vec<usize>>,
    awaited_by: Vec<Vec<usize>>,
}

impl WaitGraph {
    pub fn add(&mut self, needs: Needs) -> usize {
        self.needs.push(needs);
        self.waits_for.push(Vec::new());
        self.awaited_by.push(Vec::new());
        self.needs.len() - 1
    }

    pub fn link(&mut self, waiter: usize, awaited: usize) {
        self.waits_for[waiter].push(awaited);
        self.awaited_by[awaited].push(waiter);
    }

    pub fn awaited(&self, waiter: usize) -> &[usize] {
        &self.waits_for[waiter]
    }

    pub fn waiters(&self, awaited: usize) -> &[usize] {
        &self.awaited_by[awaited]
    }

    /// Makes a node that waited for the outside wait for ever.
    pub fn cut_off(&mut self, node: usize) {
        self.needs[node] = Needs::Any;
    }

    /// For each node, whether its wait does not lead to the outside.
    pub fn stuck(&self) -> Vec<bool> {
        let mut missing: Vec<usize> = (self.needs.iter().zip(&self.waits_for))
            .map(|(needs, awaited)| match needs {
                Needs::Nothing => 0,
                Needs::Any => 1,
                Needs::All => awaited.len().max(1),
            })
            .collect();
        let mut free: Vec<usize> = (0..missing.len()).filter(|&node| missing[node] == 0).collect();
        while let Some(node) = free.pop() {
            for &waiter in &self.awaited_by[node] {
                if missing[waiter] == 1 {
                    free.push(waiter);
                }
                missing[waiter] = missing[waiter].saturating_sub(1);
            }
        }
        missing.into_iter().map(|missing| missing > 0).collect()
    }

    /// Which of the stuck nodes lie on a cycle of them, or between two cycles.
    pub fn knotted(&self, stuck: &[bool]) -> Vec<bool> {
        let mut kept = stuck.to_vec();
        for (edges, reversed) in [(&self.waits_for, &self.awaited_by), (&self.awaited_by, &self.waits_for)] {
            let mut degrees: Vec<usize> = edges.iter().map(|to| to.iter().filter(|&&to| kept[to]).count()).collect();
            let mut loose: Vec<usize> = (0..kept.len()).filter(|&node| kept[node] && degrees[node] == 0).collect();
            while let Some(node) = loose.pop() {
                kept[node] = false;
                for &from in reversed[node].iter().filter(|&&from| kept[from]) {
                    degrees[from] -= 1;
                    if degrees[from] == 0 {
                        loose.push(from);
                    }
                }
            }
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn graph(needs: &[Needs], links: &[(usize, usize)]) -> WaitGraph {
        let mut graph = WaitGraph::default();
        needs.iter().for_each(|&needs| _ = graph.add(needs));
        links.iter().for_each(|&(waiter, awaited)| graph.link(waiter, awaited));
        graph
    }

    #[test]
    fn one_way_out_frees_any_but_not_all() {
        let graph =
            graph(&[Needs::Nothing, Needs::Any, Needs::Any, Needs::All], &[(1, 1), (2, 0), (2, 1), (3, 0), (3, 1)]);
        assert_eq!(graph.stuck(), [false, true, false, true]);
    }

    #[test]
    fn those_who_only_wait_for_a_cycle_are_not_in_it() {
        let graph = graph(&[Needs::Any; 4], &[(0, 1), (1, 2), (2, 1), (2, 3)]);
        assert_eq!(graph.knotted(&graph.stuck()), [false, true, true, false]);
    }
}
