//! Questions about syntax that several stages ask.

use proc_macro2::{Delimiter, Literal, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Attribute, Ident, Member, Path, Type};

/// A variable that the user's code can neither see nor shadow.
pub fn hidden(name: &str) -> Ident {
    Ident::new(&format!("__{name}"), Span::mixed_site())
}

/// `path`, shown by diagnostics at `site` and resolved as before.
pub fn located_at(path: &TokenStream, site: Span) -> TokenStream {
    let relocate = |mut token: TokenTree| {
        token.set_span(token.span().located_at(site));
        token
    };
    path.clone().into_iter().map(relocate).collect()
}

pub fn last_name(path: &Path) -> String {
    let last = path.segments.last();
    last.map(|s| s.ident.to_string()).unwrap_or_default()
}

pub fn member_name(member: &Member) -> String {
    match member {
        Member::Named(name) => name.unraw().to_string(),
        Member::Unnamed(index) => index.index.to_string(),
    }
}

/// The const argument that selects a field's trait impls.
pub fn field_key(member: &Member) -> Literal {
    key(&member_name(member))
}

/// The FNV-1a hash of a name. It is never 0, which stands for no name.
pub fn key(name: &str) -> Literal {
    let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    Literal::u32_unsuffixed(name.bytes().fold(0x811c_9dc5, step).max(1))
}

pub fn is_punct(token: &TokenTree, symbol: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

pub fn starts_path(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [first, second, ..] if is_punct(first, ':') && is_punct(second, ':'))
}

/// The field that `tokens` start by selecting, unless that is a method.
pub fn field_at(tokens: &[TokenTree]) -> Option<Member> {
    let [dot, name, rest @ ..] = tokens else {
        return None;
    };
    let is_call = starts_path(rest)
        || matches!(rest, [TokenTree::Group(next), ..] if next.delimiter() == Delimiter::Parenthesis);
    match name {
        _ if !is_punct(dot, '.') || is_call => None,
        TokenTree::Ident(name) => (name != "await").then(|| Member::Named(name.clone())),
        TokenTree::Literal(index) => index.to_string().parse::<usize>().ok().map(Member::from),
        _ => None,
    }
}

/// Sees through parentheses, and the invisible ones around a `macro_rules!` argument.
pub fn bare_type(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare_type(&group.elem),
        Type::Paren(paren) => bare_type(&paren.elem),
        _ => ty,
    }
}

/// Whether the last segment of the type's path is `name`.
pub fn is_named(ty: &Type, name: &str) -> bool {
    matches!(bare_type(ty), Type::Path(ty) if last_name(&ty.path) == name)
}

pub fn cfgs(attributes: &[Attribute]) -> TokenStream {
    let cfgs = attributes.iter().filter(|a| a.path().is_ident("cfg"));
    cfgs.map(ToTokens::to_token_stream).collect()
}

/// The first identifier in `code` that `wanted` accepts, other than a field or method name.
pub fn find_ident(code: &impl ToTokens, wanted: &impl Fn(&Ident) -> bool) -> Option<Ident> {
    let mut dots = 0;
    code.to_token_stream().into_iter().find_map(|token| {
        let is_member = dots == 1;
        dots = match &token {
            TokenTree::Punct(punct) if punct.as_char() == '.' => dots + 1,
            _ => 0,
        };
        match token {
            TokenTree::Ident(ident) if !is_member && wanted(&ident) => Some(ident),
            TokenTree::Group(group) => find_ident(&group.stream(), wanted),
            // A format string may capture a variable.
            TokenTree::Literal(literal) => (literal.to_string().split('{').skip(1))
                .filter_map(|rest| rest.split(['}', ':']).next())
                .filter(|name| is_word(name))
                .filter_map(|name| name.parse::<TokenStream>().ok())
                .find_map(|name| find_ident(&name, wanted)),
            _ => None,
        }
    })
}

fn is_word(text: &str) -> bool {
    !text.starts_with(char::is_numeric)
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

pub fn mentions(code: &impl ToTokens, names: &[Ident]) -> bool {
    find_ident(code, &|ident| names.contains(ident)).is_some()
}
