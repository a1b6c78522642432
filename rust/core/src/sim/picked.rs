//! Some of a network's nodes. In a small network they are the bits of one word.

use std::num::NonZero;

/// The most nodes that a word has bits for.
pub const FEW: usize = 64;

/// Those in `bits`, and then those in `listed`, where one may stand more than once.
#[derive(Clone, Copy)]
pub struct Picked<'a> {
    pub bits: u64,
    pub listed: &'a [u32],
}

impl Picked<'_> {
    pub const NONE: Self = Picked { bits: 0, listed: &[] };
}

impl Iterator for Picked<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        take_lowest(&mut self.bits)
            .or_else(|| self.listed.split_off_first().map(|&node| node as usize))
    }
}

#[inline(always)]
pub fn take_lowest(bits: &mut u64) -> Option<usize> {
    let lowest = NonZero::new(*bits)?.trailing_zeros();
    *bits &= *bits - 1;
    Some(lowest as usize)
}

/// Finds a word's nth bit, with one instruction where the processor has it.
#[derive(Clone, Copy)]
pub struct BitFinder {
    #[cfg(target_arch = "x86_64")]
    has_deposit: bool,
}

impl BitFinder {
    pub fn new() -> Self {
        BitFinder {
            #[cfg(target_arch = "x86_64")]
            has_deposit: is_x86_feature_detected!("bmi2"),
        }
    }

    #[inline(always)]
    pub fn nth(self, bits: u64, nth: usize) -> usize {
        #[cfg(target_arch = "x86_64")]
        if self.has_deposit {
            // It makes the slot of a small network's priority policy a tenth faster.
            // SAFETY: the instruction needs only BMI2, which `new` saw the processor to have.
            #[allow(unsafe_code)]
            let bit = unsafe { std::arch::x86_64::_pdep_u64(1 << (nth % FEW), bits) };
            return bit.trailing_zeros() as usize % FEW;
        }
        nth_by_counting(bits, nth)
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

#[inline(always)]
fn nth_by_counting(bits: u64, nth: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let pairs = bits - (bits >> 1 & (0x55 * ONES));
    let nibbles = (pairs & (0x33 * ONES)) + (pairs >> 2 & (0x33 * ONES));
    let sums = ((nibbles + (nibbles >> 4)) & (0x0f * ONES)).wrapping_mul(ONES);
    let passed = ((nth as u64 * ONES) | (0x80 * ONES)) - sums;
    let shift = (!passed & (0x80 * ONES)).trailing_zeros() as usize & 56;
    let within = nth - (sums << 8 >> shift & 0xff) as usize;
    (shift + usize::from(PLACES[(bits >> shift) as u8 as usize][within % 8])) % FEW
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_processor_finds_the_same_bit() {
        for bits in [1, 1 << 63, u64::MAX, 0x9e37_79b9_7f4a_7c15] {
            for (nth, node) in (Picked { bits, listed: &[] }).enumerate() {
                assert_eq!(
                    [BitFinder::new().nth(bits, nth), nth_by_counting(bits, nth)],
                    [node; 2]
                );
            }
        }
    }
}
