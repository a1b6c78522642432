//! The accelerator's long arrays. They hold only differences, which need few digits: 16 bits a
//! state, in steps of a unit that a block of states shares.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use crate::Result;
use crate::mdp::arrays::buffer::Buffer;
use crate::mdp::arrays::lanes::{Vectors, keep_rolled};
use crate::mdp::arrays::real::Real;

const BLOCK: usize = 2048;
const BLOCKS_PER_TASK: usize = 4;
/// So many states' sums fit the registers.
const PIECE: usize = 64;

type Block = [[f32; PIECE]; BLOCK / PIECE];

/// Each word has a state of the first half in its high bits, and one of the second in its low.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Piece([i32; PIECE / 2]);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    pieces: [Piece; BLOCK / PIECE],
    unit: f32,
    /// Keeps the next record on a cache line's edge.
    padding: [f32; 15],
}

/// A record says how one sweep's result differs from the one before. The record that waits for the
/// next sweep may hold the correction that was added to this one's.
pub struct History {
    /// `depth` for each block of states.
    records: Buffer<Record>,
    depth: usize,
    vectors: Vectors,
}

/// `mean` less the weighted records.
pub struct Correction {
    pub weights: Vec<f64>,
    pub mean: f64,
}

impl History {
    pub fn new(states: usize, depth: usize, vectors: Vectors) -> Result<Self> {
        Ok(History { records: Buffer::zeroed(states.div_ceil(BLOCK) * depth)?, depth, vectors })
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.records.bytes_mut()
    }

    /// Fills the `newest` record. With a correction, it also writes the next values.
    pub fn take_note<T: Real>(
        &mut self,
        (values, swept): (&mut [T], &[T]),
        newest: usize,
        was_corrected: bool,
        correction: Option<&Correction>,
    ) {
        let History { depth, vectors, .. } = *self;
        let blocks = values.par_chunks_mut(BLOCK).zip(swept.par_chunks(BLOCK));
        let blocks = blocks.zip(self.records.par_chunks_mut(depth)).with_min_len(BLOCKS_PER_TASK);
        blocks.for_each_init(Block::zeroed, |sums, ((values, swept), records)| {
            vectors.run(
                #[inline(always)]
                || {
                    let (used, unused) = sums.as_flattened_mut().split_at_mut(values.len());
                    for ((sum, &new), &old) in used.iter_mut().zip(swept).zip(&*values) {
                        *sum = (new - old).wide() as f32;
                    }
                    unused.fill(0.0);
                    if was_corrected {
                        records[newest].add_to(sums, 1.0);
                    }
                    records[newest].store(sums);
                    let Some(correction) = correction else { return };
                    correction.work_out(records, sums);
                    records[(newest + 1) % depth].store(sums);
                    let parts = swept.iter().zip(sums.as_flattened());
                    for (value, (&swept, &part)) in values.iter_mut().zip(parts) {
                        *value = swept + T::of(f64::from(part));
                    }
                },
            )
        });
    }

    pub fn subtract<T: Real>(&self, record: usize, values: &mut [T]) {
        for (values, records) in values.chunks_mut(BLOCK).zip(self.records.chunks(self.depth)) {
            let mut parts = Block::zeroed();
            records[record].add_to(&mut parts, -1.0);
            for (value, &part) in values.iter_mut().zip(parts.as_flattened()) {
                *value = *value + T::of(f64::from(part));
            }
        }
    }
}

impl Correction {
    #[inline(always)]
    fn work_out(&self, records: &[Record], sums: &mut Block) {
        for (nth, piece) in sums.iter_mut().enumerate() {
            let mut sum = [self.mean as f32; PIECE];
            for (record, &weight) in records.iter().zip(&self.weights) {
                record.pieces[nth].add_to(&mut sum, -weight as f32 * record.unit);
                keep_rolled();
            }
            *piece = sum;
        }
    }
}

impl Record {
    #[inline(always)]
    fn store(&mut self, block: &Block) {
        // Sizes order as their bits do, and integers' maxima vectorise.
        let sizes = block.as_flattened().iter().map(|value| value.abs().to_bits());
        // The largest nearly fills a word.
        self.unit = (f32::from_bits(sizes.fold(0, u32::max)) / 2e9).max(f32::MIN_POSITIVE);
        let per_step = 1.0 / (65_536.0 * self.unit);
        for (piece, values) in self.pieces.iter_mut().zip(block) {
            *piece = Piece::of(values, per_step);
            keep_rolled();
        }
    }

    #[inline(always)]
    fn add_to(&self, block: &mut Block, factor: f32) {
        let factor = factor * self.unit;
        for (&piece, sums) in self.pieces.iter().zip(block) {
            piece.add_to(sums, factor);
            keep_rolled();
        }
    }
}

impl Piece {
    #[inline(always)]
    fn of(values: &[f32; PIECE], per_step: f32) -> Self {
        // Adding this leaves a rounded integer in the low bits, far sooner than `as` would.
        const ROUNDER: f32 = (3 << 22) as f32;
        let bits = |at: usize| (values[at] * per_step + ROUNDER).to_bits() as i32;
        let mut piece = Piece::zeroed();
        for (at, word) in piece.0.iter_mut().enumerate() {
            *word = bits(at) << 16 | bits(at + PIECE / 2) & 0xffff;
        }
        piece
    }

    #[inline(always)]
    fn add_to(&self, sums: &mut [f32; PIECE], factor: f32) {
        for (at, &word) in self.0.iter().enumerate() {
            sums[at] += factor * (word & !0xffff) as f32;
            sums[at + PIECE / 2] += factor * (word << 16) as f32;
        }
    }
}
