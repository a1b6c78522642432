use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::{Error, Result};

const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A zeroed array with a value for each state. Unlike a `Vec` it is aligned for vectors, can sit
/// on huge pages, and fails with an error when memory runs out.
pub struct Buffer<T> {
    memory: MmapMut,
    bytes: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(length: usize) -> Result<Self> {
        let bytes = length * size_of::<T>();
        // From a quarter of a huge page on, one fault for it costs less than those for small ones.
        let unit = if bytes >= HUGE_PAGE_BYTES / 4 { HUGE_PAGE_BYTES } else { 1 };
        let memory = MmapMut::map_anon(bytes.next_multiple_of(unit))
            .map_err(|cause| Error::TooLarge(format!("cannot allocate {bytes} bytes: {cause}")))?;
        // Only a hint: a kernel without huge pages refuses it, and nothing is lost.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Buffer { memory, bytes, item: PhantomData })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.memory[..self.bytes]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory[..self.bytes]
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(self.bytes())
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(self.bytes_mut())
    }
}
