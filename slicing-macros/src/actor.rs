//! The attribute on a struct: its state type, and the impls that tie the two together.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::{
    Error, Fields, GenericParam, Generics, Ident, ItemStruct, Member, Meta, Result, Type,
    parse_quote,
};

use crate::options::Options;
use crate::state::{self, Value};
use crate::tokens::{cfgs, field_key, find_ident, hidden, is_named, member_name, mentions};

struct Actor<'a> {
    item: &'a ItemStruct,
    runtime: TokenStream,
    /// The field that holds the `Probe`, or `None` after an error.
    probe: Option<Member>,
    watched: Vec<Value>,
    state: Ident,
    /// The struct's parameters that the watched types use.
    state_generics: Generics,
}

pub fn expand(mut item: ItemStruct, options: &Options, errors: &mut Vec<Error>) -> TokenStream {
    options.check(&[], errors);
    let watched = take_watched(&mut item, errors);
    let actor = Actor {
        item: &item,
        runtime: options.runtime(),
        probe: find_probe(&item).map_err(|error| errors.push(error)).ok(),
        state: format_ident!("{}State", item.ident, span = item.ident.span()),
        state_generics: generics_used_by(&watched, &item.generics),
        watched,
    };
    let (state_type, monitored) = (actor.state_type(), actor.monitored());
    let fields = (0..)
        .zip(&actor.watched)
        .map(|(at, v)| actor.watches(at, v));
    quote!(#item #state_type #monitored #(#fields)*)
}

/// Removes the `#[watch]` attributes, and returns the fields that can be watched.
fn take_watched(item: &mut ItemStruct, errors: &mut Vec<Error>) -> Vec<Value> {
    let mut watched = Vec::new();
    for field in &mut item.fields {
        let (marks, others): (Vec<_>, _) =
            (field.attrs.drain(..)).partition(|a| a.path().is_ident("watch"));
        field.attrs = others;
        let Some(mark) = marks.first() else { continue };
        if !matches!(mark.meta, Meta::Path(_)) {
            errors.push(Error::new_spanned(mark, "`#[watch]` takes no arguments"));
        }
        let Some(name) = field.ident.clone() else {
            let message =
                "predicates read a watched field by its name; give this struct named fields";
            errors.push(Error::new_spanned(mark, message));
            continue;
        };
        match refuse(&field.ty, &item.generics) {
            Some(error) => errors.push(error),
            None => watched.push(Value::new(Member::Named(name), field)),
        }
    }
    watched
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

/// The field of type `Probe`. If that is ambiguous or renamed, the one called `probe`.
fn find_probe(item: &ItemStruct) -> Result<Member> {
    let fields = || item.fields.members().zip(&item.fields);
    let typed: Vec<_> = fields()
        .filter(|(_, field)| is_named(&field.ty, "Probe"))
        .collect();
    let named = item.fields.members().find(|m| member_name(m) == "probe");
    match (typed.as_slice(), named) {
        ([(member, _)], _) => Ok(member.clone()),
        (_, Some(member)) => Ok(member),
        ([_, (_, second), ..], None) => Err(Error::new_spanned(
            &second.ty,
            "an actor is one process; keep one `Probe`, or call the actor's own `probe`",
        )),
        ([], None) => Err(Error::new(
            item.ident.span(),
            match item.fields {
                Fields::Unnamed(_) => "an actor needs a `Probe`; add a field of that type",
                _ => "an actor needs a `Probe`; add the field `probe: Probe`",
            },
        )),
    }
}

fn generics_used_by(watched: &[Value], generics: &Generics) -> Generics {
    let name_of = |parameter: &GenericParam| match parameter {
        GenericParam::Lifetime(parameter) => parameter.lifetime.ident.clone(),
        GenericParam::Type(parameter) => parameter.ident.clone(),
        GenericParam::Const(parameter) => parameter.ident.clone(),
    };
    let (mut used, unused): (Vec<_>, Vec<_>) = (generics.params.iter().cloned())
        .partition(|p| watched.iter().any(|v| mentions(&v.ty, &[name_of(p)])));
    let mut unused: Vec<_> = unused.iter().map(name_of).collect();
    unused.push(format_ident!("Self"));
    for parameter in &mut used {
        if let GenericParam::Type(parameter) = parameter {
            let bounds = std::mem::take(&mut parameter.bounds).into_iter();
            parameter.bounds = bounds.filter(|b| !mentions(b, &unused)).collect();
            parameter.default.take_if(|(_, ty)| mentions(ty, &unused));
        }
    }
    let clauses = generics.where_clause.iter().flat_map(|w| &w.predicates);
    let clauses = clauses.filter(|clause| !mentions(clause, &unused));
    let mut generics: Generics = parse_quote!(<#(#used),*>);
    generics.where_clause = Some(parse_quote!(where #(#clauses),*));
    generics
}

impl Actor<'_> {
    /// `generics`, with the bounds that make a generic state a `State`.
    fn bounded(&self, generics: &Generics) -> Generics {
        let names: Vec<_> = (self.state_generics.type_params())
            .map(|parameter| parameter.ident.clone())
            .collect();
        let mut generics = generics.clone();
        let clauses = &mut generics.make_where_clause().predicates;
        for Value { ty, .. } in self.watched.iter().filter(|v| mentions(&v.ty, &names)) {
            clauses.push(parse_quote! {
                #ty: ::core::clone::Clone + ::core::marker::Send + ::core::marker::Sync
            });
        }
        for name in names {
            clauses.push(parse_quote!(#name: 'static));
        }
        generics
    }

    /// A state whose every value is a clone of what `source` gives for it.
    fn state_from(&self, source: impl Fn(&Value) -> TokenStream) -> TokenStream {
        let values = self.watched.iter().map(|value| {
            let (Value { member, ty, cfgs }, source) = (value, source(value));
            quote!(#cfgs #member: <#ty as ::core::clone::Clone>::clone(#source))
        });
        let state = &self.state;
        quote!(#state { #(#values),* })
    }

    fn state_type(&self) -> TokenStream {
        let Self { state, runtime, .. } = self;
        let (visibility, generics) = (&self.item.vis, &self.state_generics);
        let bounded = self.bounded(generics);
        let (impl_generics, type_generics, bounds) = bounded.split_for_impl();
        let where_clause = &generics.where_clause;
        let summary = format!("The watched fields of `{}` at one moment.", self.item.ident);
        let fields = self.watched.iter().map(|Value { member, ty, cfgs }| {
            let summary = format!("The value of `{}`.", member_name(member));
            quote!(#cfgs #[doc = #summary] #visibility #member: #ty)
        });
        let shown = self.watched.iter().map(|Value { member, cfgs, .. }| {
            let name = member_name(member);
            let text = quote!(#runtime::__private::Peek(&self.#member).text(&self.#member));
            quote!(#cfgs out.field(#name, &#text);)
        });
        let clone = self.state_from(|Value { member, .. }| quote!(&self.#member));
        let state_impl = state::implement(state, &bounded, &self.watched, runtime);
        let name = state.to_string();
        quote! {
            #[doc = #summary]
            #[allow(private_interfaces)]
            #visibility struct #state #generics #where_clause { #(#fields),* }

            #[automatically_derived]
            impl #impl_generics ::core::clone::Clone for #state #type_generics #bounds {
                #[inline]
                fn clone(&self) -> Self { #clone }
            }

            #[automatically_derived]
            impl #impl_generics ::core::fmt::Debug for #state #type_generics #where_clause {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    let mut out = f.debug_struct(#name);
                    #(#shown)*
                    out.finish()
                }
            }

            #state_impl
        }
    }

    fn implement(&self, name: &TokenStream, items: &TokenStream) -> TokenStream {
        let generics = self.bounded(&self.item.generics);
        let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
        let actor = &self.item.ident;
        quote! {
            #[automatically_derived]
            impl #impl_generics #name for #actor #type_generics #where_clause { #items }
        }
    }

    fn monitored(&self) -> TokenStream {
        let Self { state, runtime, .. } = self;
        let (_, state_generics, _) = self.state_generics.split_for_impl();
        let probe = |borrow: TokenStream| match &self.probe {
            Some(probe) => quote!(#borrow self.#probe),
            None => quote!(::core::unreachable!()),
        };
        let (probe, probe_mut) = (probe(quote!(&)), probe(quote!(&mut)));
        let watched = self.state_from(|Value { member, .. }| quote!(&self.#member));
        let last = hidden("last");
        let comparisons = self.watched.iter().map(|Value { member, cfgs, .. }| {
            quote! {
                #cfgs
                if #runtime::__private::Peek(&self.#member).differs_from(&#last.#member) {
                    return true;
                }
            }
        });
        let fields = self.item.fields.members().zip(&self.item.fields);
        let claims = fields.map(|(member, field)| {
            let cfgs = cfgs(&field.attrs);
            quote!(#cfgs #runtime::__private::Peek(&self.#member).claim();)
        });
        let fields = self.item.fields.members().zip(&self.item.fields);
        let types = fields.map(|(member, field)| {
            let (cfgs, name) = (cfgs(&field.attrs), member_name(&member));
            quote!(#cfgs (#name, ::core::any::type_name_of_val(&self.#member)))
        });
        let enlist = crate::frameworks::enlist(&self.item.generics, runtime);
        let state = quote_spanned!(self.item.ident.span()=> #state #state_generics);
        let items = quote! {
            type State = #state;

            #[inline]
            fn probe(&self) -> &#runtime::Probe { #probe }

            #[inline]
            fn probe_mut(&mut self) -> &mut #runtime::Probe { #probe_mut }

            #[inline]
            fn watched(&self) -> Self::State { #watched }

            #[inline]
            fn differs_from(&self, #last: &Self::State) -> bool {
                #(#comparisons)*
                false
            }

            fn claim_channels(&self) { #enlist #(#claims)* }

            fn field_types(&self) -> ::std::vec::Vec<(&'static str, &'static str)> {
                ::std::vec::Vec::from([#(#types),*])
            }
        };
        self.implement(&quote!(#runtime::Monitored), &items)
    }

    /// The impls through which rewritten functions find that a field is watched, and record it.
    fn watches(&self, position: u32, Value { member, ty, cfgs }: &Value) -> TokenStream {
        let runtime = &self.runtime;
        let private = quote!(#runtime::__private);
        let (key, last, new) = (field_key(member), hidden("last"), hidden("new"));
        let next = self.state_from(|other| match &other.member {
            other if member_name(other) == member_name(member) => quote!(#new),
            other => quote!(&#last.#other),
        });
        let watches = self.implement(
            &quote!(#private::Watches<#key>),
            &quote!(const POSITION: u32 = #position;),
        );
        let changed = quote! {
            #[inline]
            fn changed(#last: &Self::State, #new: &#ty) -> ::core::option::Option<Self::State> {
                #private::Peek(#new).differs_from(&#last.#member).then(|| #next)
            }
        };
        let stores = self.implement(&quote!(#private::Stores<#key, #ty>), &changed);
        quote!(#cfgs #watches #cfgs #stores)
    }
}
