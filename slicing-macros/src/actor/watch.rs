//! The `#[watch]` attributes: which values a state has, and where each is read from.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{
    Attribute, Data, DeriveInput, Error, Expr, Field, Fields, GenericArgument, Generics, Ident,
    Member, Meta, PathArguments, Result, Token, Type, parse_quote,
};

use crate::state::{self, Value};
use crate::tokens::{
    bare_type, cfgs, field_at, find_ident, hidden, is_named, is_punct, member_name,
};

pub struct Watch {
    pub value: Value,
    pub source: Source,
}

pub enum Source {
    /// A field of the struct. It may be a `Watched`, which holds the value.
    Field { member: Member, is_wrapped: bool },
    /// An expression, and the fields that it names. With `None` it may read any.
    Computed(TokenStream, Option<Vec<Member>>),
}

/// One argument of `#[watch(..)]`: `name`, or `name: Type = expression`.
struct Argument {
    name: Ident,
    computed: Option<(Type, Expr)>,
}

impl Parse for Argument {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let form = |error: Error| Error::new(error.span(), "expected `name: Type = expression`");
        let name = input.parse().map_err(form)?;
        if input.is_empty() || input.peek(Token![,]) {
            let computed = None;
            return Ok(Self { name, computed });
        }
        input.parse::<Token![:]>().map_err(form)?;
        let ty = input.parse()?;
        input.parse::<Token![=]>().map_err(form)?;
        let computed = Some((ty, input.parse()?));
        Ok(Self { name, computed })
    }
}

impl Watch {
    /// The one field that the value is read from, if it needs no other.
    pub fn only_field(&self) -> Option<&Member> {
        match &self.source {
            Source::Field { member, .. } => Some(member),
            Source::Computed(_, Some(fields)) if fields.len() == 1 => fields.first(),
            Source::Computed(..) => None,
        }
    }

    /// Whether a write to `field` may change it.
    pub fn depends_on(&self, field: &Member) -> bool {
        match &self.source {
            Source::Field { member, .. } => member == field,
            Source::Computed(_, fields) => fields.as_ref().is_none_or(|all| all.contains(field)),
        }
    }

    /// A reference to the value, given the variable `actor` or, for a value with
    /// [one field](Self::only_field), a reference to that.
    pub fn reference(&self, from: &Origin) -> TokenStream {
        match (&self.source, from) {
            (Source::Field { member, .. }, Origin::Actor) => {
                let actor = hidden("actor");
                quote!(&#actor.#member)
            }
            (Source::Field { .. }, Origin::Field) => hidden("field").into_token_stream(),
            (Source::Computed(..), _) => {
                let value = self.owned(from);
                quote!(&#value)
            }
        }
    }

    /// The same as an owned value.
    pub fn owned(&self, from: &Origin) -> TokenStream {
        let ty = &self.value.ty;
        let Source::Computed(expression, _) = &self.source else {
            let reference = self.reference(from);
            return quote!(<#ty as ::core::clone::Clone>::clone(#reference));
        };
        let (expression, value) = (without_self(expression.clone(), from), hidden("value"));
        quote!({ let #value: #ty = #expression; #value })
    }
}

/// What generated code has at hand to read a value from.
pub enum Origin {
    Actor,
    Field,
}

fn is_self(tokens: &[TokenTree]) -> bool {
    matches!(&tokens[0], TokenTree::Ident(name) if name == "self")
        && !tokens.get(1).is_some_and(|next| is_punct(next, ':'))
}

fn without_self(code: TokenStream, origin: &Origin) -> TokenStream {
    let (tokens, mut out) = (Vec::from_iter(code), TokenStream::new());
    let mut rest = &tokens[..];
    while let [token, later @ ..] = rest {
        match (token, origin) {
            (TokenTree::Group(group), _) => {
                let mut inner = Group::new(group.delimiter(), without_self(group.stream(), origin));
                inner.set_span(group.span());
                inner.to_tokens(&mut out);
            }
            (_, Origin::Actor) if is_self(rest) => hidden("actor").to_tokens(&mut out),
            (_, Origin::Field) if is_self(rest) => {
                let field = hidden("field");
                out.extend(quote!((*#field)));
                rest = &later[2..];
                continue;
            }
            _ => token.to_tokens(&mut out),
        }
        rest = later;
    }
    out
}

/// Adds the `own` fields that `code` selects from `self`. Fails if it uses `self` in another way.
fn add_named(code: TokenStream, own: &[Member], named: &mut Vec<Member>) -> Option<()> {
    let tokens = Vec::from_iter(code);
    for (position, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            add_named(group.stream(), own, named)?;
        } else if is_self(&tokens[position..]) {
            let field = field_at(&tokens[position + 1..]).filter(|field| own.contains(field))?;
            if !named.contains(&field) {
                named.push(field);
            }
        }
    }
    Some(())
}

/// Collects the watches of one item.
struct Collector<'a> {
    generics: Generics,
    /// The fields of a struct. An enum has none that `self.` can select.
    own: Vec<(Member, Type)>,
    watches: Vec<Watch>,
    errors: &'a mut Vec<Error>,
}

/// Removes the `#[watch]` attributes, and returns the values that can be watched.
pub fn take(item: &mut DeriveInput, errors: &mut Vec<Error>) -> Vec<Watch> {
    let own = match &item.data {
        Data::Struct(data) => (data.fields.members().zip(&data.fields))
            .map(|(member, field)| (member, field.ty.clone()))
            .collect(),
        _ => Vec::new(),
    };
    let mut collector = Collector {
        generics: item.generics.clone(),
        own,
        watches: Vec::new(),
        errors,
    };
    match &mut item.data {
        Data::Struct(data) => collector.struct_fields(&mut data.fields),
        Data::Enum(data) => collector.variants(data),
        Data::Union(_) => {}
    }
    for mark in take_marks(&mut item.attrs) {
        collector.mark(&mark, &TokenStream::new(), None);
    }
    collector.watches
}

pub fn take_marks(attributes: &mut Vec<Attribute>) -> Vec<Attribute> {
    let (marks, others) = attributes
        .drain(..)
        .partition(|a| a.path().is_ident("watch"));
    *attributes = others;
    marks
}

impl Collector<'_> {
    fn struct_fields(&mut self, fields: &mut Fields) {
        for (member, field) in Vec::from_iter(fields.members()).into_iter().zip(fields) {
            if let Some(name) = self.field(&member, field) {
                let inner = wrapped_type(&field.ty);
                let (ty, is_wrapped) = (inner.unwrap_or(&field.ty).clone(), inner.is_some());
                let source = Source::Field { member, is_wrapped };
                self.add(name, ty, cfgs(&field.attrs), source);
            }
        }
    }

    /// The state has the variant's name, and an `Option` for each watched field of any variant.
    fn variants(&mut self, data: &mut syn::DataEnum) {
        let (mut names, mut fields) =
            (TokenStream::new(), Vec::<(Ident, Type, TokenStream)>::new());
        for variant in &mut data.variants {
            let (conditions, path, value) = (cfgs(&variant.attrs), &variant.ident, hidden("field"));
            let text = path.to_string();
            names.extend(quote!(#conditions Self::#path { .. } => #text,));
            let members = Vec::from_iter(variant.fields.members());
            for (member, field) in members.into_iter().zip(&mut variant.fields) {
                let Some(name) = self.field(&member, field) else {
                    continue;
                };
                let own_conditions = cfgs(&field.attrs);
                let arm = quote! {
                    #conditions #own_conditions Self::#path { #member: #value, .. } =>
                        ::core::option::Option::Some(::core::clone::Clone::clone(#value)),
                };
                match fields.iter_mut().find(|(known, ..)| *known == name) {
                    Some((_, _, arms)) => arms.extend(arm),
                    None => fields.push((name, field.ty.clone(), arm)),
                }
            }
        }
        let name = quote!(::std::borrow::Cow::Borrowed(match self { #names }));
        let ty = parse_quote!(::std::borrow::Cow<'static, str>);
        self.add(
            format_ident!("variant"),
            ty,
            TokenStream::new(),
            Source::Computed(name, None),
        );
        for (name, ty, arms) in fields {
            let value = quote! {
                match self { #arms #[allow(unreachable_patterns)] _ => ::core::option::Option::None }
            };
            let ty = parse_quote!(::core::option::Option<#ty>);
            self.add(name, ty, TokenStream::new(), Source::Computed(value, None));
        }
    }

    /// Adds the field's computed watches. Returns the name of its own value, if that is watched.
    fn field(&mut self, member: &Member, field: &mut Field) -> Option<Ident> {
        let conditions = cfgs(&field.attrs);
        let marks = take_marks(&mut field.attrs);
        let names = marks
            .iter()
            .map(|mark| self.mark(mark, &conditions, Some(member)));
        names.fold(None, Option::or)
    }

    fn mark(&mut self, mark: &Attribute, cfgs: &TokenStream, on: Option<&Member>) -> Option<Ident> {
        let misplaced = |tokens: &dyn ToTokens| {
            let message =
                "expected `name: Type = expression`; only an unnamed field takes a bare name";
            Error::new_spanned(tokens, message)
        };
        match (&mark.meta, on) {
            (Meta::Path(_), Some(Member::Named(name))) => return Some(name.clone()),
            (Meta::Path(_), Some(member)) => {
                return Some(format_ident!("_{}", member_name(member)));
            }
            _ => {}
        }
        let arguments = mark.parse_args_with(Punctuated::<Argument, Token![,]>::parse_terminated);
        let mut own_name = None;
        for Argument { name, computed } in arguments.map_err(|e| self.errors.push(e)).ok()? {
            match (computed, on) {
                (Some((ty, expression)), _) => self.computed(name, ty, &expression, cfgs),
                (None, Some(Member::Unnamed(_))) => own_name = Some(name),
                (None, _) => self.errors.push(misplaced(&name)),
            }
        }
        own_name
    }

    fn computed(&mut self, name: Ident, ty: Type, expression: &Expr, cfgs: &TokenStream) {
        let own: Vec<_> = self.own.iter().map(|(member, _)| member.clone()).collect();
        let (code, mut named) = (expression.to_token_stream(), Vec::new());
        let is_complete = add_named(code.clone(), &own, &mut named).is_some();
        let mut types = self.own.iter().filter(|(member, _)| named.contains(member));
        if let Some(cell) =
            types.find_map(|(_, ty)| state::find_cell(ty).or(state::find_channel_end(ty).cloned()))
        {
            let message = format!(
                "this reads a `{cell}`, which can change without the actor knowing; \
                 watch a plain field, and copy the value into it after each change"
            );
            return self.errors.push(Error::new_spanned(expression, message));
        }
        self.add(
            name,
            ty,
            cfgs.clone(),
            Source::Computed(code, is_complete.then_some(named)),
        );
    }

    fn add(&mut self, name: Ident, ty: Type, cfgs: TokenStream, source: Source) {
        let member = Member::Named(name);
        let is_same = |other: &Watch| other.value.member == member && other.value.cfgs.is_empty();
        if self.watches.iter().any(is_same) {
            let message = format!("the state has a `{}` already", member_name(&member));
            return self.errors.push(Error::new_spanned(member, message));
        }
        match refuse(&ty, &self.generics) {
            Some(error) => self.errors.push(error),
            None => self.watches.push(Watch {
                value: Value { member, ty, cfgs },
                source,
            }),
        }
    }
}

/// The `T` of `Watched<T>`.
pub fn wrapped_type(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = bare_type(ty) else {
        return None;
    };
    let last = path.path.segments.last().filter(|s| s.ident == "Watched")?;
    match &last.arguments {
        PathArguments::AngleBracketed(list) => match list.args.first()? {
            GenericArgument::Type(inner) => Some(inner),
            _ => None,
        },
        _ => None,
    }
}

fn refuse(ty: &Type, generics: &Generics) -> Option<Error> {
    let lifetimes: Vec<_> = generics.lifetimes().map(|l| &l.lifetime.ident).collect();
    if let Some(lifetime) = find_ident(ty, &|ident| lifetimes.contains(&ident)) {
        let message = "a recorded state outlives what this field borrows; watch an owned value";
        return Some(Error::new(lifetime.span(), message));
    }
    if let Some(name) = find_ident(ty, &|ident| ident == "Self") {
        let message = "`Self` would mean the state type there; write the struct's name";
        return Some(Error::new(name.span(), message));
    }
    if is_named(ty, "Probe") {
        let message = "the probe has no value to watch; remove `#[watch]`";
        return Some(Error::new_spanned(ty, message));
    }
    state::refuse_shared(ty)
}
