//! What rustdoc's page says of one item.

use std::collections::BTreeSet;
use std::path::Path;

/// No program can rely on these.
const IGNORED_TRAITS: [&str; 4] = ["Drop", "Freeze", "StructuralPartialEq", "UnsafeUnpin"];

pub struct Page {
    name: String,
    html: String,
}

impl Page {
    /// `None` unless `file` is an item's own page, such as `struct.Mutex.html`.
    pub fn read(file: &Path) -> Option<Self> {
        let (_, name) = (file.file_name()?.to_str()?.strip_suffix(".html"))?.split_once('.')?;
        let html = std::fs::read_to_string(file).ok()?;
        let name = name.to_owned();
        (!html.contains("http-equiv=\"refresh\"")).then_some(Self { name, html })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_stable(&self) -> bool {
        is_stable(between(&self.html, "item-decl", &["docblock"]))
    }

    /// Its stable methods and constants, and the traits that it implements, which `other` lacks.
    pub fn beyond(&self, other: &Self) -> impl Iterator<Item = String> {
        let ends = [
            "id=\"trait-impl",
            "id=\"synthetic-impl",
            "id=\"deref-methods",
        ];
        let own = members(between(&self.html, "id=\"implementations\"", &ends));
        let own = own.chain(members(between(&self.html, "id=\"provided-methods\"", &[])));
        let others: BTreeSet<_> = members(&other.html).chain(other.traits()).collect();
        own.chain(self.traits())
            .filter(move |member| !others.contains(member))
    }

    fn traits(&self) -> impl Iterator<Item = String> {
        let start = [
            "id=\"trait-implementations\"",
            "id=\"synthetic-implementations\"",
        ];
        let start = start.into_iter().find(|start| self.html.contains(start));
        let section = start.map_or("", |start| {
            between(&self.html, start, &["id=\"blanket-impl"])
        });
        section.split("id=\"impl-").skip(1).filter_map(|entry| {
            let name = word(entry);
            let is_negative = between(entry, "code-header", &["</h3>"]).contains(" !");
            (!is_negative && !IGNORED_TRAITS.contains(&name)).then(|| format!("impl {name}"))
        })
    }
}

fn members(html: &str) -> impl Iterator<Item = String> {
    let kinds = ["id=\"method.", "id=\"associatedconstant."].into_iter();
    let entries = kinds.flat_map(|kind| html.split(kind).skip(1));
    let stable = entries.filter(|entry| is_stable(between(entry, "", &["docblock", "<section"])));
    stable.map(|entry| word(entry).to_owned())
}

fn is_stable(heading: &str) -> bool {
    !heading.contains("stab unstable") && !heading.contains("stab deprecated")
}

/// From `start` to the first of `ends`, or nothing if there is no `start`.
fn between<'a>(html: &'a str, start: &str, ends: &[&str]) -> &'a str {
    let rest = html.split_once(start).map_or("", |(_, rest)| rest);
    let end = ends.iter().filter_map(|end| rest.find(end)).min();
    &rest[..end.unwrap_or(rest.len())]
}

fn word(text: &str) -> &str {
    let mut words = text.split(|c: char| !(c.is_alphanumeric() || c == '_'));
    words.next().unwrap_or_default()
}
