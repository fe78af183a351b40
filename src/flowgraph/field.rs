//! Typed reading of a flowgraph's tree, with errors that give the file, line and key.

use super::tree::{Node, Origin, Value};
use super::{keys, kinds};
use crate::error::{Error, Result};
use crate::text::quantity::{self, Unit};
use crate::text::{excerpt, printable};
use std::fmt::Display;
use std::ops::RangeInclusive;

/// A key of the flowgraph, which may be absent.
#[derive(Clone)]
pub struct Field<'a> {
    file: &'a str,
    root: &'a Node,
    path: String,
    value: Option<&'a Value>,
    /// Where the key is written or, if it is absent, the table that lacks it.
    origin: &'a Origin,
}

impl<'a> Field<'a> {
    /// With no name for the `file`, errors give only the key.
    pub fn root(file: &'a str, root: &'a Node) -> Self {
        Self { file, root, path: String::new(), value: Some(&root.value), origin: &root.origin }
    }

    fn child(&self, path: String, node: Option<&'a Node>) -> Self {
        Self {
            file: self.file,
            root: self.root,
            path,
            value: node.map(|node| &node.value),
            origin: node.map_or(self.origin, |node| &node.origin),
        }
    }

    fn entries(&self) -> &'a [(String, Node)] {
        match self.value {
            Some(Value::Table(entries)) => entries,
            _ => &[],
        }
    }

    pub fn get(&self, key: &str) -> Self {
        let path = if self.path.is_empty() {
            excerpt(key)
        } else {
            format!("{}.{}", self.path, excerpt(key))
        };
        self.child(path, self.entries().iter().find(|(name, _)| name == key).map(|(_, node)| node))
    }

    pub fn is_present(&self) -> bool {
        self.value.is_some()
    }

    /// Whether the key is switched off with `"none"`, which is how an override removes it.
    pub fn is_none(&self) -> bool {
        matches!(self.value, Some(Value::Text(text)) if text.eq_ignore_ascii_case("none"))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Some(Value::List(_)))
    }

    pub fn is_override(&self) -> bool {
        matches!(self.origin, Origin::Override(_))
    }

    /// The same key, but absent if it is `"none"`.
    pub fn unless_none(self) -> Self {
        if self.is_none() { Self { value: None, ..self } } else { self }
    }

    /// Of two keys that do not go together, the one to point the user to: an override, or else
    /// one that is written down.
    pub fn or<'b>(&'b self, other: &'b Self) -> &'b Self {
        let rank = |field: &Self| (field.is_present(), field.is_override());
        if rank(other) > rank(self) { other } else { self }
    }

    pub fn error(&self, problem: impl Display) -> Error {
        Error::input(match self.origin {
            _ if self.file.is_empty() => format!("{}: {problem}", self.path),
            Origin::Line(line) => {
                format!("{}, line {line}: {}: {problem}", printable(self.file), self.path)
            }
            Origin::Override(text) => {
                format!(
                    "{}, --set {}: {}: {problem}",
                    printable(self.file),
                    excerpt(text),
                    self.path
                )
            }
        })
    }

    fn expected(&self, wanted: impl Display) -> Error {
        let found = match self.value {
            Some(Value::Flag(flag)) => flag.to_string(),
            Some(Value::Number(number)) if number.abs() > 1e15 => format!("{number:e}"),
            Some(Value::Number(number)) => excerpt(&number.to_string()),
            Some(Value::Text(text)) => format!("\"{}\"", excerpt(text)),
            Some(Value::List(_)) => "a list".into(),
            Some(Value::Table(_)) => "a table".into(),
            None => "nothing".into(),
        };
        self.error(format_args!("found {found}, but it must be {wanted}"))
    }

    /// Checks that this is a table, or absent, and has no keys but `known`.
    pub fn table(self, known: &[&str]) -> Result<Self> {
        if !matches!(self.value, None | Some(Value::Table(_))) {
            return Err(self.expected(format_args!("a table with keys among {}", known.join(", "))));
        }
        match self.entries().iter().find(|(key, _)| !known.contains(&key.as_str())) {
            Some((key, _)) => {
                let kind = kinds::name(&Self::root(self.file, self.root));
                let advice = keys::advice(&self.path, key, known, kind);
                Err(self.get(key).error(format_args!("unknown key; {advice}")))
            }
            None => Ok(self),
        }
    }

    /// What `read` makes of this table, if it is there.
    pub fn optional_table<T>(
        self,
        known: &[&str],
        read: impl FnOnce(Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.is_present().then(|| read(self.table(known)?)).transpose()
    }

    /// The items of a list; none if it is absent. `form` shows what the list should look like.
    pub fn items(&self, count: RangeInclusive<usize>, form: &str) -> Result<Vec<Self>> {
        match self.value {
            None => Ok(Vec::new()),
            Some(Value::List(items)) if count.contains(&items.len()) => Ok(items
                .iter()
                .enumerate()
                .map(|(index, item)| self.child(format!("{}[{index}]", self.path), Some(item)))
                .collect()),
            Some(Value::List(items)) => {
                Err(self.error(format_args!("found {} items, but it must be {form}", items.len())))
            }
            Some(_) => Err(self.expected(form)),
        }
    }

    /// A number that is `allowed`. It may be written as text, with the unit of the key's name.
    fn number_if(
        &self,
        allowed: impl Fn(f64) -> bool,
        wanted: impl Display,
    ) -> Result<Option<f64>> {
        let number = match self.value {
            None => return Ok(None),
            Some(Value::Number(number)) => Some(*number),
            Some(Value::Text(text)) => quantity::parse(text, Unit::of_key(&self.path)),
            Some(_) => None,
        };
        number.filter(|&number| allowed(number)).map(Some).ok_or_else(|| self.expected(wanted))
    }

    pub fn number(&self, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        self.number_if(|number| range.contains(&number), wanted)
    }

    fn whole(
        &self,
        allowed: impl Fn(usize) -> bool,
        wanted: impl Display,
    ) -> Result<Option<usize>> {
        let is_allowed = |number| number as usize as f64 == number && allowed(number as usize);
        Ok(self.number_if(is_allowed, wanted)?.map(|number| number as usize))
    }

    pub fn count(&self, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        self.whole(
            |count| range.contains(&count),
            format_args!("a whole number from {} to {}", range.start(), range.end()),
        )
    }

    pub fn count_among(&self, allowed: &[usize]) -> Result<Option<usize>> {
        self.whole(|count| allowed.contains(&count), one_of(allowed.iter()))
    }

    pub fn flag(&self) -> Result<Option<bool>> {
        match self.value {
            None => Ok(None),
            Some(Value::Flag(flag)) => Ok(Some(*flag)),
            Some(_) => {
                let words = [("true", "false"), ("yes", "no"), ("on", "off")];
                let words = words.map(|(yes, no)| [(yes, true), (no, false)]);
                self.choice(words.as_flattened()).map_err(|_| self.expected("true or false"))
            }
        }
    }

    pub fn text(&self) -> Result<Option<String>> {
        match self.value {
            None => Ok(None),
            Some(Value::Text(text)) if !text.contains(char::is_control) => {
                Ok(Some(text.trim().into()))
            }
            Some(_) => Err(self.expected("one line of text, in quotes")),
        }
    }

    /// One of the named options. Case, spaces and punctuation do not matter: `16-QAM` is `16qam`.
    pub fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<Option<T>> {
        let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let names = || options.iter().map(|(name, _)| *name);
        match self.value {
            None => Ok(None),
            Some(Value::Text(text)) => {
                match options.iter().find(|(name, _)| plain(name) == plain(text)) {
                    Some((_, option)) => Ok(Some(*option)),
                    None => {
                        let hint = keys::nearest(text, names())
                            .map(|name| format!("; did you mean `{name}`?"));
                        Err(self.expected(one_of(names()) + &hint.unwrap_or_default()))
                    }
                }
            }
            Some(_) => Err(self.expected(one_of(names()))),
        }
    }
}

fn one_of(options: impl Iterator<Item = impl Display>) -> String {
    match &options.map(|option| option.to_string()).collect::<Vec<_>>()[..] {
        [only] => only.clone(),
        several => format!("one of {}", several.join(", ")),
    }
}
