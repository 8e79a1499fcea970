//! The state type of an actor, and the type of a change to it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{GenericParam, Generics, Ident, Visibility, parse_quote};

use crate::state::{self, Value};
use crate::tokens::{hidden, member_name, mentions};

pub struct StateType<'a> {
    pub name: Ident,
    pub values: Vec<&'a Value>,
    /// The actor's parameters that the watched types use.
    pub generics: Generics,
}

impl<'a> StateType<'a> {
    pub fn new(name: Ident, values: Vec<&'a Value>, actors_generics: &Generics) -> Self {
        Self {
            name,
            generics: generics_used_by(&values, actors_generics),
            values,
        }
    }

    /// `generics`, with the bounds that make a generic state a `State`.
    pub fn bounded(&self, generics: &Generics) -> Generics {
        let names: Vec<_> = (self.generics.type_params())
            .map(|parameter| parameter.ident.clone())
            .collect();
        let mut generics = generics.clone();
        let clauses = &mut generics.make_where_clause().predicates;
        for Value { ty, .. } in self.values.iter().filter(|v| mentions(&v.ty, &names)) {
            clauses.push(parse_quote! {
                #ty: ::core::clone::Clone + ::core::marker::Send + ::core::marker::Sync
            });
        }
        for name in names {
            clauses.push(parse_quote!(#name: 'static));
        }
        generics
    }

    /// A state that has what `source` gives for each position.
    pub fn build(&self, source: impl Fn(usize, &Value) -> TokenStream) -> TokenStream {
        let values = self.values.iter().enumerate().map(|(position, value)| {
            let (Value { member, cfgs, .. }, source) = (value, source(position, value));
            quote!(#cfgs #member: #source)
        });
        let name = &self.name;
        quote!(#name { #(#values),* })
    }

    /// Its definition, as the state of `owner`.
    pub fn define(
        &self,
        owner: &str,
        visibility: &Visibility,
        runtime: &TokenStream,
    ) -> TokenStream {
        let Self { name, generics, .. } = self;
        let bounded = self.bounded(generics);
        let (impl_generics, type_generics, bounds) = bounded.split_for_impl();
        let where_clause = &generics.where_clause;
        let summary = format!("The watched values of `{owner}` at one moment.");
        let fields = self.values.iter().map(|Value { member, ty, cfgs }| {
            let summary = format!("The value of `{}`.", member_name(member));
            quote!(#cfgs #[doc = #summary] #visibility #member: #ty)
        });
        let shown = self.values.iter().map(|Value { member, cfgs, .. }| {
            let name = member_name(member);
            let text = quote!(#runtime::__private::Peek(&self.#member).text(&self.#member));
            quote!(#cfgs out.field(#name, &#text);)
        });
        let clone = self.build(|_, Value { member, ty, .. }| {
            quote!(<#ty as ::core::clone::Clone>::clone(&self.#member))
        });
        let state_impl = state::implement(name, &bounded, &self.values, runtime);
        let text = name.to_string();
        quote! {
            #[doc = #summary]
            #[allow(private_interfaces)]
            #visibility struct #name #generics #where_clause { #(#fields),* }

            #[automatically_derived]
            impl #impl_generics ::core::clone::Clone for #name #type_generics #bounds {
                #[inline]
                fn clone(&self) -> Self { #clone }
            }

            #[automatically_derived]
            impl #impl_generics ::core::fmt::Debug for #name #type_generics #where_clause {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    let mut out = f.debug_struct(#text);
                    #(#shown)*
                    out.finish()
                }
            }

            #state_impl
        }
    }

    /// Defines the type `change`, which has an `Option` for each value.
    pub fn define_change(
        &self,
        change: &Ident,
        visibility: &Visibility,
        runtime: &TokenStream,
    ) -> TokenStream {
        let Self { name, generics, .. } = self;
        let bounded = self.bounded(generics);
        let (impl_generics, type_generics, bounds) = bounded.split_for_impl();
        let (where_clause, option) = (&generics.where_clause, quote!(::core::option::Option));
        let (state, fields, value) = (hidden("state"), hidden("fields"), hidden("value"));
        let declared = (self.values.iter())
            .map(|Value { member, ty, cfgs }| quote!(#cfgs #member: #option<#ty>));
        let cloned = (0_u32..)
            .zip(&self.values)
            .map(|(position, Value { member, ty, cfgs })| {
                let clone = quote!(<#ty as ::core::clone::Clone>::clone(&#state.#member));
                quote!(#cfgs #member: #fields.has(#position).then(|| #clone))
            });
        let swaps = self.values.iter().map(|Value { member, cfgs, .. }| {
            quote! {
                #cfgs
                if let #option::Some(#value) = &mut self.#member {
                    ::core::mem::swap(#value, &mut #state.#member);
                }
            }
        });
        let names = self.values.iter().map(|value| member_name(&value.member));
        quote! {
            #visibility struct #change #generics #where_clause { #(#declared),* }

            #[automatically_derived]
            impl #impl_generics #runtime::__private::Change for #change #type_generics #bounds {
                type State = #name #type_generics;

                const NAMES: &'static [&'static str] = &[#(#names),*];

                #[inline]
                fn of(#state: &Self::State, #fields: #runtime::__private::Fields) -> Self {
                    Self { #(#cloned),* }
                }

                #[inline]
                fn swap(&mut self, #state: &mut Self::State) { #(#swaps)* }
            }
        }
    }
}

fn generics_used_by(watched: &[&Value], generics: &Generics) -> Generics {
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
