/// Why a job ended without a result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("interrupted")]
    Interrupted,
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    TooLarge(String),
    /// Raised by the caller's own code, and handed back to it unchanged.
    #[error("{0}")]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

pub type Result<T> = std::result::Result<T, Error>;
