pub const LANES: usize = 8;

/// The vector instructions to use, chosen at run time.
#[derive(Clone, Copy, Debug)]
pub struct Vectors(pulp::Arch);

impl Vectors {
    pub fn widest() -> Self {
        Vectors(pulp::Arch::new())
    }

    /// What every processor of this architecture has.
    pub fn portable() -> Self {
        Vectors(pulp::Arch::Scalar)
    }

    /// Only code that is inlined into `work` gets the instructions: mark it `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        self.0.dispatch(work)
    }
}

/// Ends a loop whose body is a vector already. The compiler would else vectorise it once more,
/// across iterations, with slow gathers.
#[inline(always)]
pub fn keep_rolled() {
    std::hint::black_box(());
}

/// One instruction, where `min` spends more on NaNs that cannot occur.
#[inline(always)]
pub fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}
