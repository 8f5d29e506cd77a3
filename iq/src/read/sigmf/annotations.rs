//! Annotations, streamed from the metadata file.

use std::marker::PhantomData;

use serde::de::DeserializeOwned;

use super::json::Items;
use crate::Error;
use crate::read::span::Span;

/// A recording's annotations in the order of the file. It ends after the first error.
pub struct Annotations<T> {
    items: Option<Items>,
    item: PhantomData<fn() -> T>,
}

// Its reader is a trait object. After a panic in the middle of one, the next is an error.
impl<T> std::panic::UnwindSafe for Annotations<T> {}
impl<T> std::panic::RefUnwindSafe for Annotations<T> {}

impl<T> Annotations<T> {
    pub(in crate::read) fn new(array: Option<Span>) -> Result<Self, Error> {
        Ok(Self {
            items: array.filter(|array| array.len > 0).map(Items::new).transpose()?,
            item: PhantomData,
        })
    }
}

impl<T: DeserializeOwned> Iterator for Annotations<T> {
    type Item = Result<T, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.items.as_mut()?.next("an annotation").transpose();
        if !matches!(item, Some(Ok(_))) {
            self.items = None;
        }
        item
    }
}
