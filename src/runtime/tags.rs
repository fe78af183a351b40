//! Stream tags: values of any type, pinned to places in a batch.

use std::any::{Any, TypeId};

trait List: Any + Send {
    fn clear(&mut self);
    fn remap(&mut self, offset: &dyn Fn(usize) -> usize);
}

impl<T: Send + 'static> List for Vec<(usize, T)> {
    fn clear(&mut self) {
        Vec::clear(self);
    }

    fn remap(&mut self, offset: &dyn Fn(usize) -> usize) {
        self.iter_mut().for_each(|tag| tag.0 = offset(tag.0));
    }
}

/// The tags of one batch. A tag's type is its key.
///
/// An offset counts samples from the start of the batch. A tag can travel ahead of its sample, so
/// an offset may lie past the batch's end. Storage is reused, so tagging does not allocate.
///
/// ```
/// struct Overload(f32);
///
/// let mut batch = echomodem::Batch::default();
/// batch.tags.add(17, Overload(1.4));
/// let (offset, overload) = batch.tags.iter::<Overload>().next().unwrap();
/// assert_eq!((offset, overload.0), (17, 1.4));
/// ```
#[derive(Default)]
pub struct Tags {
    /// The type is kept beside each list, so that a search makes no indirect calls.
    lists: Vec<(TypeId, Box<dyn List>)>,
}

impl Tags {
    /// Pins `value` to the sample at `offset`.
    pub fn add<T: Send + 'static>(&mut self, offset: usize, value: T) {
        let list = self.lists.iter_mut().find(|list| list.0 == TypeId::of::<T>());
        match list.and_then(|list| (&mut *list.1 as &mut dyn Any).downcast_mut::<Vec<_>>()) {
            Some(list) => list.push((offset, value)),
            None => self.lists.push((TypeId::of::<T>(), Box::new(vec![(offset, value)]))),
        }
    }

    /// The tags of type `T` with their offsets, in the order they were added.
    pub fn iter<T: Send + 'static>(&self) -> impl Iterator<Item = (usize, &T)> {
        let list = self.lists.iter().find(|list| list.0 == TypeId::of::<T>());
        let list = list.and_then(|list| (&*list.1 as &dyn Any).downcast_ref::<Vec<(usize, T)>>());
        list.into_iter().flatten().map(|(offset, value)| (*offset, value))
    }

    /// A copy of the first tag of type `T`.
    pub(crate) fn first<T: Copy + Send + 'static>(&self) -> Option<T> {
        self.iter().next().map(|(_, value)| *value)
    }

    /// Puts `value` in the place of the first tag of its type, if there is one.
    pub(crate) fn replace<T: Send + 'static>(&mut self, value: T) {
        let list = self.lists.iter_mut().find(|list| list.0 == TypeId::of::<T>());
        let list =
            list.and_then(|list| (&mut *list.1 as &mut dyn Any).downcast_mut::<Vec<(usize, T)>>());
        if let Some(tag) = list.and_then(|list| list.first_mut()) {
            tag.1 = value;
        }
    }

    /// Moves every tag, for a block that delays or resamples its input.
    pub fn remap(&mut self, offset: impl Fn(usize) -> usize) {
        self.lists.iter_mut().for_each(|list| list.1.remap(&offset));
    }

    /// Removes every tag.
    pub fn clear(&mut self) {
        self.lists.iter_mut().for_each(|list| list.1.clear());
    }
}
