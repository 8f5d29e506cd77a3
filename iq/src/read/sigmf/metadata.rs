//! The top level of a metadata or collection file.

use serde_json::{Map, Value};
use tracing::warn;

use super::json::{Extent, Scanner};
use crate::Error;
use crate::limits::MAX_METADATA_BYTES;
use crate::read::span::Span;
use crate::read::timestamp::Timestamp;

pub(super) struct Metadata {
    /// The `global` object.
    pub main: Map<String, Value>,
    /// The file from the opening bracket of that object and of each array on.
    pub main_text: Span,
    pub captures: Option<Span>,
    pub annotations: Option<Span>,
}

impl Metadata {
    pub fn read(file: &Span) -> Result<Self, Error> {
        let file = &text_of(file)?;
        let cut_off = || file.invalid("the metadata is cut off");
        let mut scanner = Scanner::new(file.clone());
        let (mut main, mut captures, mut annotations) = (None, None, None);
        let mut annotation_bytes = 0;
        scanner.expect(b'{')?;
        while scanner.peek()? != Some(b'}') {
            let key: String = scanner.parse("a key of the JSON")?.ok_or_else(cut_off)?;
            scanner.expect(b':')?;
            let is_null = scanner.peek()? == Some(b'n');
            let start = scanner.position;
            let rest = (!is_null).then(|| file.after(start));
            if key == "global" {
                let what = "the JSON of \"global\"";
                main = Some((scanner.parse(what)?.ok_or_else(cut_off)?, file.after(start)));
            } else if key == "annotations" {
                annotations = rest;
                // They usually come last, and then need not be read at all.
                let all_found = main.is_some() && captures.is_some();
                if all_found && ends_with_an_array(file)? {
                    break;
                }
                match scanner.skip(u64::MAX)? {
                    Extent::Whole if scanner.peek()?.is_some() => {}
                    _ if all_found => {
                        warn!(
                            "{}: the annotations are cut off; the whole ones are used",
                            file.name
                        );
                        break;
                    }
                    _ => return Err(cut_off()),
                }
                annotation_bytes += scanner.position - start;
            } else {
                match scanner.skip(MAX_METADATA_BYTES.saturating_sub(start - annotation_bytes))? {
                    Extent::Whole if key == "captures" => captures = rest,
                    Extent::Whole => {}
                    Extent::CutOff => return Err(cut_off()),
                    Extent::TooLong => {
                        return Err(scanner.too_long("the metadata", MAX_METADATA_BYTES));
                    }
                }
            }
            if scanner.peek()? != Some(b'}') {
                scanner.expect(b',')?;
            }
        }
        let lacks_main = || file.invalid("is not SigMF: it has no \"global\" object");
        let (main, main_text) = main.ok_or_else(lacks_main)?;
        Ok(Self { main, main_text, captures, annotations })
    }
}

/// The keys of a collection file. Some programs leave out the `collection` object around them.
pub(super) fn collection(file: &Span) -> Result<Map<String, Value>, Error> {
    let mut scanner = Scanner::new(text_of(file)?);
    let whole: Option<Map<_, _>> = scanner.parse("the JSON of the collection")?;
    let mut whole = whole.ok_or_else(|| file.invalid("the metadata is cut off"))?;
    if let Some(Value::Object(inner)) = whole.remove("collection") {
        whole.extend(inner);
    }
    Ok(whole)
}

fn text_of(file: &Span) -> Result<Span, Error> {
    match file.bytes(0, 3)?[..] {
        [0xef, 0xbb, 0xbf] => Ok(file.after(3)),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
            Err(file.invalid("is UTF-16 text; save it as UTF-8, as SigMF requires"))
        }
        _ => Ok(file.clone()),
    }
}

fn ends_with_an_array(file: &Span) -> Result<bool, Error> {
    let mut tail = file.bytes(file.len.saturating_sub(64), 64)?;
    tail.retain(|byte| !byte.is_ascii_whitespace());
    Ok(tail.ends_with(b"]}"))
}

/// Reads the fields of one object, allowing `8.0` and `"8"` for 8.
pub(super) struct Fields<'a> {
    pub file_name: &'a str,
    pub object: &'a Map<String, Value>,
}

impl Fields<'_> {
    pub fn number(&self, key: &str) -> Result<Option<f64>, Error> {
        self.get(key, "a number", as_number)
    }

    pub fn count(&self, key: &str) -> Result<Option<u64>, Error> {
        self.get(key, "a whole number of zero or more", |value| {
            let is_count = |n: &f64| n.fract() == 0.0 && (0.0..u64::MAX as f64).contains(n);
            value.as_u64().or_else(|| as_number(value).filter(is_count).map(|n| n as u64))
        })
    }

    /// `core:datetime` if it is there, which is `None` in turn if it cannot be read.
    pub fn datetime(&self) -> Option<Option<Timestamp>> {
        let value = self.object.get("core:datetime").filter(|value| !value.is_null())?;
        Some(value.as_str().and_then(Timestamp::parse))
    }

    fn get<T>(
        &self,
        key: &str,
        wanted: &str,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let Some(value) = self.object.get(key).filter(|value| !value.is_null()) else {
            return Ok(None);
        };
        convert(value).map(Some).ok_or_else(|| {
            let problem = format!("{key} is {:.40}, not {wanted}", value.to_string());
            Error::invalid(self.file_name, problem)
        })
    }
}

fn as_number(value: &Value) -> Option<f64> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    number.filter(|number| number.is_finite())
}
