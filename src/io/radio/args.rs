//! SoapySDR's `key=value,key=value`, read strictly: the library drops what it does not understand.

use crate::text::excerpt;
use std::fmt;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Args(Vec<(String, String)>);

impl Args {
    /// The error says what is wrong with `text`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut args = Self::default();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let is_key = |key: &str| !key.is_empty() && !key.contains(char::is_whitespace);
            let pair = item.split_once('=').map(|(key, value)| (key.trim(), value.trim()));
            // What follows a space or a semicolon would become part of the value before it.
            let is_run_on = |value: &str| value.contains('=') && value.contains([' ', ';']);
            match pair.filter(|_| !item.contains(char::is_control)) {
                Some((key, value)) if is_key(key) && !is_run_on(value) => args.set(key, value),
                _ => {
                    return Err(format!(
                        "`{}` is not KEY=VALUE; write it as in \"driver=uhd,serial=31C9237\"",
                        excerpt(item)
                    ));
                }
            }
        }
        Ok(args)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.iter().find(|item| item.0 == key).map(|item| item.1)
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        match self.0.iter_mut().find(|item| item.0 == key) {
            Some(item) => item.1 = value.to_string(),
            None => self.0.push((key.into(), value.to_string())),
        }
    }

    /// These, with each of `later` added or in its place.
    pub fn overlaid(mut self, later: &Self) -> Self {
        later.iter().for_each(|(key, value)| self.set(key, value));
        self
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (&**key, &**value))
    }

    /// Whether they select the virtual radio, which radiates nothing.
    pub fn is_virtual(&self) -> bool {
        self.get("driver") == Some("echovirtual")
    }
}

impl fmt::Display for Args {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let items: Vec<_> = self.iter().map(|(key, value)| format!("{key}={value}")).collect();
        out.write_str(&items.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_the_library_would_drop_or_misread_is_refused() {
        let read = |text| Args::parse(text).map(|args| args.to_string());
        assert_eq!(
            read(" driver = lime , name=LimeSDR Mini,").unwrap(),
            "driver=lime,name=LimeSDR Mini"
        );
        for text in ["uhd", "driver=uhd,b200", "driver=uhd serial=1", "a=1;b=2", "=1", "a=\0"] {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
