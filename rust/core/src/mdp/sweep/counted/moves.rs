//! A stage of a slot as a series of *moves*: every node in one local state goes to a higher one with
//! some probability, so that a binomial number of them do.

use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::lanes::split_diagonal;

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub from: usize,
    pub to: usize,
    /// Given that the node took none of the earlier moves from the same state.
    pub probability: f64,
}

/// The moves that make up an upper triangular step, earliest first. No node moves twice.
pub fn moves(step: &Sparse) -> Vec<Move> {
    let mut moves = Vec::new();
    for from in (0..step.rows()).rev() {
        let (stay, entries) = split_diagonal(from, step.row(from));
        for (nth, entry) in entries.iter().enumerate() {
            let open = stay + entries[nth..].iter().map(|entry| entry.weight).sum::<f64>();
            moves.push(Move { from, to: entry.to, probability: entry.weight / open });
        }
    }
    moves
}

/// Row n holds the probabilities that 0..=n of n nodes move. The `negligible` ones are left out.
pub fn binomials(members: usize, probability: f64, negligible: f64) -> Sparse {
    let (mut fewest, mut row) = (0, vec![1.0]);
    Sparse::from_rows(members + 1, |_, entries| {
        let kept = (fewest..).zip(&row).filter(|&(_, &weight)| weight > negligible);
        let dropped: f64 = row.iter().filter(|&&weight| weight <= negligible).sum();
        entries.extend(kept.map(|(to, weight)| Entry { to, weight: weight / (1.0 - dropped) }));
        row.push(0.0);
        for moved in (1..row.len()).rev() {
            row[moved] += probability * (row[moved - 1] - row[moved]);
        }
        row[0] *= 1.0 - probability;
        fewest += row.iter().take_while(|&&weight| weight < 1e-40).count();
        row.retain(|&weight| weight >= 1e-40);
    })
}
