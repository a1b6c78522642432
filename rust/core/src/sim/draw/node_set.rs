//! Some of a network's nodes. In a small network they are the bits of one word.

use std::num::NonZero;

use super::random::split;

/// The most nodes that a word has bits for.
pub const FEW: usize = 64;

/// The nodes in `bits`, and then those in `listed`, where one may stand more than once.
#[derive(Clone, Copy)]
pub struct NodeSet<'a> {
    pub bits: u64,
    pub listed: &'a [u32],
}

impl NodeSet<'_> {
    pub const NONE: Self = NodeSet { bits: 0, listed: &[] };
}

impl Iterator for NodeSet<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let Some(bits) = NonZero::new(self.bits) else {
            return self.listed.split_off_first().map(|&node| node as usize);
        };
        self.bits &= self.bits - 1;
        Some(bits.trailing_zeros() as usize)
    }
}

/// For each byte, the places of its bits.
static PLACES: [[u8; 8]; 256] = {
    let (mut places, mut at) = ([[0; 8]; 256], 0);
    while at < 256 * 8 {
        let (byte, bit) = (at / 8, at % 8);
        if byte >> bit & 1 == 1 {
            places[byte][(byte & ((1usize << bit) - 1)).count_ones() as usize] = bit as u8;
        }
        at += 1;
    }
    places
};

/// One of a word's bits, each as likely if `number` is random. It counts in all bytes at once.
#[inline(always)]
pub fn pick_bit(bits: u64, number: u64) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let pairs = bits - (bits >> 1 & (0x55 * ONES));
    let nibbles = (pairs & (0x33 * ONES)) + (pairs >> 2 & (0x33 * ONES));
    // Each byte holds the count of bits in it and below.
    let sums = ((nibbles + (nibbles >> 4)) & (0x0f * ONES)).wrapping_mul(ONES);
    let nth = split(number, (sums >> 56) as usize).0;
    let passed = ((nth as u64 * ONES) | (0x80 * ONES)) - sums;
    let shift = (!passed & (0x80 * ONES)).trailing_zeros() as usize & 56;
    let within = nth - (sums << 8 >> shift & 0xff) as usize;
    (shift + usize::from(PLACES[(bits >> shift) as u8 as usize][within % 8])) % FEW
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bit_gets_an_equal_part_of_the_numbers() {
        for bits in [1, 1 << 63, u64::MAX, 0x9e37_79b9_7f4a_7c15] {
            let part = u64::MAX / u64::from(bits.count_ones());
            for (nth, node) in (0..).zip(NodeSet { bits, listed: &[] }) {
                assert_eq!(pick_bit(bits, nth * part + part / 2), node);
            }
        }
    }
}
