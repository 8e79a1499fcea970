//! Runs the Rust in the README and the manual as doctests.

#![cfg(doctest)]

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    attribute: "docs/attribute.md",
    causality: "docs/causality.md",
    checks: "docs/checks.md",
    predicates: "docs/predicates.md",
}
