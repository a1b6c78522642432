//! The chance of sending in a slot, as the rate −ln(1 − p) of a Poisson process.

/// Stands for −ln(1 − 1): e to the minus this is below every positive threshold.
const CERTAIN: f64 = 1000.0;
const FIXED_POINT: f64 = (1u64 << 52) as f64;

#[derive(Clone, Copy)]
pub struct Hazard {
    pub probability: f64,
    /// The rate in fixed point, so that adding rates and removing them leaves no residue.
    pub rate: i64,
    pub mean_wait: f64,
}

impl Hazard {
    pub const SILENT: Hazard = Hazard { probability: 0.0, rate: 0, mean_wait: f64::INFINITY };

    pub fn new(probability: f64) -> Self {
        let rate = if probability < 1.0 { -(-probability).ln_1p() } else { CERTAIN }.abs();
        Hazard { probability, rate: fixed(rate), mean_wait: 1.0 / rate }
    }
}

pub fn fixed(rate: f64) -> i64 {
    (rate * FIXED_POINT) as i64
}
