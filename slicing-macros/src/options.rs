//! The attribute's arguments.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Error, Expr, Ident, Meta, Path, Result, Token};

#[derive(Default)]
pub struct Options {
    flags: Vec<Ident>,
    runtime: Option<Path>,
    /// The name of the state type.
    pub state: Option<Ident>,
    /// The monitor and the name for a function's watched variables.
    pub attach: Option<(Expr, Expr)>,
}

impl Options {
    /// Removes the `#[monitored]` attributes from something inside an annotated item.
    pub fn take(attributes: &mut Vec<Attribute>, errors: &mut Vec<Error>) -> Self {
        let mut options = Self::default();
        attributes.retain(|attribute| {
            let is_ours = crate::tokens::last_name(attribute.path()) == "monitored";
            if is_ours && !matches!(attribute.meta, Meta::Path(_)) {
                match attribute.parse_args::<Self>() {
                    Ok(more) => options.flags.extend(more.flags),
                    Err(error) => errors.push(error),
                }
            }
            !is_ours
        });
        options
    }

    pub fn has(&self, flag: &str) -> bool {
        self.flags.iter().any(|given| given == flag)
    }

    /// Refuses every flag that is not `allowed`.
    pub fn check(&self, allowed: &[&str], errors: &mut Vec<Error>) {
        for flag in &self.flags {
            if !allowed.iter().any(|name| flag == name) {
                let message = match place_of(flag) {
                    Some(place) => format!("`{flag}` belongs on {place}"),
                    None => format!(
                        "unknown option `{flag}`; expected `atomic`, `skip`, `borrow`, \
                         `state = Name`, `attach(monitor, name)` or `crate = path`"
                    ),
                };
                errors.push(Error::new(flag.span(), message));
            }
        }
    }

    /// The last name in the path of the runtime crate.
    pub fn runtime_name(&self) -> Ident {
        let last = self.runtime.as_ref().and_then(|path| path.segments.last());
        last.map_or_else(
            || Ident::new("slicing_runtime", Span::call_site()),
            |s| s.ident.clone(),
        )
    }

    /// The path of the runtime crate.
    pub fn runtime(&self) -> TokenStream {
        match &self.runtime {
            Some(path) => path.to_token_stream(),
            None => {
                let name = self.runtime_name();
                quote!(::#name)
            }
        }
    }
}

/// Where a known flag may be written.
fn place_of(flag: &Ident) -> Option<&'static str> {
    match flag.to_string().as_str() {
        "atomic" => Some("a function or an `impl` block"),
        "skip" => Some("a method of a `#[monitored]` `impl` block"),
        "borrow" => Some("a `let` in a `#[monitored]` function"),
        "state" => Some("a struct, an enum, or a function with `#[watch]` variables"),
        "attach" => Some("a free function with `#[watch]` variables"),
        _ => None,
    }
}

impl Parse for Options {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let mut options = Self::default();
        while !input.is_empty() {
            if input.parse::<Option<Token![crate]>>()?.is_some() {
                input.parse::<Token![=]>()?;
                options.runtime = Some(Path::parse_mod_style(input)?);
            } else {
                let flag: Ident = input.parse()?;
                if flag == "state" {
                    input.parse::<Token![=]>()?;
                    options.state = Some(input.parse()?);
                } else if flag == "attach" {
                    let arguments;
                    syn::parenthesized!(arguments in input);
                    let monitor = arguments.parse()?;
                    arguments.parse::<Token![,]>()?;
                    options.attach = Some((monitor, arguments.parse()?));
                }
                options.flags.push(flag);
            }
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(options)
    }
}
