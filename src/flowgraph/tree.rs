//! A flowgraph as a tree of values that remember where they were written.

use crate::error::{Error, Result};
use crate::text::{excerpt, printable};
use std::rc::Rc;
use toml::de::{DeTable, DeValue};

/// No key lies deeper than this.
const DEEPEST_KEY: usize = 8;

#[derive(Clone, Debug)]
pub enum Origin {
    Line(usize),
    /// The whole `KEY=VALUE` of an override.
    Override(Rc<str>),
}

#[derive(Clone, Debug)]
pub enum Value {
    Flag(bool),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub origin: Origin,
}

fn convert(value: &DeValue, origin_at: &dyn Fn(usize) -> Origin) -> Value {
    let node = |value, offset| Node { value: convert(value, origin_at), origin: origin_at(offset) };
    match value {
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Integer(digits) => Value::Number(
            i128::from_str_radix(digits.as_str(), digits.radix())
                .map_or(f64::INFINITY, |n| n as f64),
        ),
        DeValue::Float(digits) => Value::Number(digits.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| node(item.get_ref(), item.span().start)).collect())
        }
        DeValue::Table(table) => {
            let mut entries: Vec<_> = table.iter().collect();
            entries.sort_by_key(|(key, _)| key.span().start);
            let entries = entries.into_iter().map(|(key, item)| {
                (key.get_ref().to_string(), node(item.get_ref(), key.span().start))
            });
            Value::Table(entries.collect())
        }
    }
}

/// Spells `a[1].b` as `a.1.b`.
pub fn dotted(key: &str) -> String {
    key.replace('[', ".").replace(']', "")
}

impl Node {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let line_at = |offset: usize| line_ends.partition_point(|&end| end < offset) + 1;
        // A sweep's results hold their flowgraph as one inline table.
        let root = match text.trim_start().starts_with('{') {
            true => DeValue::parse(text.trim()).map(|value| value.into_inner()),
            false => DeTable::parse(text).map(|table| DeValue::Table(table.into_inner())),
        };
        let root = root.map_err(|error| {
            let line = line_at(error.span().map_or(0, |span| span.start));
            let written = excerpt(text.lines().nth(line - 1).unwrap_or_default());
            let has_bare_text = written.split_once('=').is_some_and(|(_, value)| {
                let value = value.split('#').next().unwrap_or_default().trim();
                value.starts_with(char::is_alphanumeric) && DeValue::parse(value).is_err()
            });
            let hint = if has_bare_text { "; put words and units in quotes" } else { "" };
            Error::input(format!(
                "{}, line {line}: not valid TOML: {}{hint}\n    {written}",
                printable(name),
                error.message()
            ))
        })?;
        let value = convert(&root, &|offset| Origin::Line(line_at(offset)));
        Ok(Self { value, origin: Origin::Line(1) })
    }

    /// Applies `KEY=VALUE`. List items are named as in `repeaters.0.delay` or `repeaters[0].delay`,
    /// and `*` stands for each of them.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let refuse =
            |reason: &str| Error::input(format!("--set {}: {reason}", excerpt(assignment)));
        let (key, text) = assignment.split_once('=').unwrap_or((assignment, ""));
        let (key, text) = (dotted(key), text.trim());
        let steps: Vec<&str> = key.split('.').map(str::trim).collect();
        if text.is_empty() || steps.contains(&"") || steps.len() > DEEPEST_KEY {
            return Err(refuse("write KEY=VALUE, as in channel.snr_db=15"));
        }
        let origin = Origin::Override(assignment.into());
        let value = match DeValue::parse(text) {
            Ok(value) => convert(value.get_ref(), &|_| origin.clone()),
            Err(error) if text.starts_with(['[', '{', '"', '\'']) => {
                return Err(refuse(&format!("not a valid TOML value: {}", error.message())));
            }
            Err(_) => text.parse().map_or_else(|_| Value::Text(text.into()), Value::Number),
        };
        self.set(&steps, &Self { value, origin }).map_err(|reason| refuse(&reason))
    }

    fn set(&mut self, steps: &[&str], new: &Self) -> Result<(), String> {
        match (steps, &mut self.value) {
            ([], _) => *self = new.clone(),
            (["*", rest @ ..], Value::List(items)) if !items.is_empty() => {
                items.iter_mut().try_for_each(|item| item.set(rest, new))?;
            }
            (["*", ..], _) => return Err("`*` needs a list that has items".into()),
            ([step, rest @ ..], _) => self.child(step, &new.origin)?.set(rest, new)?,
        }
        Ok(())
    }

    /// Removes the key at `path`, if it is there.
    pub fn remove(&mut self, path: &[&str]) {
        let (Value::Table(entries), [first, rest @ ..]) = (&mut self.value, path) else { return };
        entries.retain(|(key, _)| key != first || !rest.is_empty());
        entries.iter_mut().filter(|(key, _)| key == first).for_each(|(_, node)| node.remove(rest));
    }

    /// Lets keys be set in a table that may have been switched off with `"none"`.
    pub fn revive(&mut self, table: &str) {
        let Value::Table(entries) = &mut self.value else { return };
        entries.retain(|(key, node)| key != table || matches!(node.value, Value::Table(_)));
    }

    /// Fills the list at `path` up to `len` items with empty tables.
    pub fn lengthen(&mut self, [table, key]: [&str; 2], len: usize) {
        let origin = self.origin.clone();
        let Ok(list) = self.child(table, &origin).and_then(|it| it.child(key, &origin)) else {
            return;
        };
        let mut items =
            if let Value::List(items) = &list.value { items.clone() } else { Vec::new() };
        items.resize(items.len().max(len), Self { value: Value::Table(Vec::new()), origin });
        list.value = Value::List(items);
    }

    /// Reads `table = "name"` as short for `table = { key = "name" }`.
    pub fn expand(&mut self, table: &str, key: &str) {
        let Value::Table(entries) = &mut self.value else { return };
        for (_, node) in entries.iter_mut().filter(|entry| entry.0 == table) {
            if matches!(&node.value, Value::Text(text) if !text.eq_ignore_ascii_case("none")) {
                node.value = Value::Table(vec![(key.into(), node.clone())]);
            }
        }
    }

    /// The tree of a valid flowgraph as TOML.
    pub fn to_toml(&self) -> String {
        let Value::Table(entries) = &self.value else { return String::new() };
        let line = |(key, node): &(String, Node)| format!("{key} = {}\n", node.inline());
        let (mut top, mut tables) = (String::new(), String::new());
        for entry in entries {
            match &entry.1.value {
                Value::Table(inner) => {
                    tables += &format!("\n[{}]\n", entry.0);
                    tables.extend(inner.iter().map(line));
                }
                _ => top += &line(entry),
            }
        }
        top + &tables
    }

    pub fn inline(&self) -> String {
        match &self.value {
            Value::Flag(flag) => flag.to_string(),
            Value::Number(number) => number.to_string(),
            // TOML has all of JSON's escapes.
            Value::Text(text) => serde_json::json!(text).to_string().replace('\x7F', "\\u007F"),
            Value::List(items) => {
                format!("[{}]", items.iter().map(Self::inline).collect::<Vec<_>>().join(", "))
            }
            Value::Table(entries) => {
                let entry = |(key, node): &(String, Node)| format!("{key} = {}", node.inline());
                format!("{{ {} }}", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
            }
        }
    }

    /// The item or key called `step`. A missing key starts as an empty table.
    fn child(&mut self, step: &str, origin: &Origin) -> Result<&mut Self, String> {
        match &mut self.value {
            Value::Table(entries) => {
                let index = entries.iter().position(|(key, _)| key == step).unwrap_or_else(|| {
                    entries.push((
                        step.into(),
                        Self { value: Value::Table(Vec::new()), origin: origin.clone() },
                    ));
                    entries.len() - 1
                });
                Ok(&mut entries[index].1)
            }
            Value::List(items) => {
                let count = items.len();
                let item = step.parse().ok().and_then(|index: usize| items.get_mut(index));
                item.ok_or_else(|| {
                    format!(
                        "the list has {count} items, numbered from 0, and `{}` is not one",
                        excerpt(step)
                    )
                })
            }
            _ => Err(format!(
                "`{}` cannot be set inside a plain value; set the whole table",
                excerpt(step)
            )),
        }
    }
}
