//! The attribute on a struct or an enum: its state type, and the impls that tie the two together.

mod layout;
mod state_type;
mod watch;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{
    Data, DeriveInput, Error, Field, GenericParam, Generics, Ident, Member, Type, TypeParamBound,
};

use crate::options::Options;
use crate::state::Value;
use crate::tokens::{cfgs, field_key, hidden};
use layout::{Variant, variants};
use state_type::StateType;
pub use watch::take_marks;
use watch::{Origin, Source, Watch, wrapped_type};

struct Actor<'a> {
    item: &'a DeriveInput,
    runtime: TokenStream,
    /// Each with the field that holds the `Probe`, or `None` after an error.
    variants: Vec<(Variant<'a>, Option<Member>)>,
    watches: &'a [Watch],
    state: StateType<'a>,
}

pub fn expand(item: DeriveInput, options: &Options, errors: &mut Vec<Error>) -> TokenStream {
    options.check(&["state"], errors);
    let owner = item.ident.to_string();
    let mut state = format_ident!("{owner}State", span = item.ident.span());
    let is_taken = |field: &&Field| matches!(&field.ty, Type::Path(ty) if ty.path.is_ident(&state));
    let taken = variants(&item)
        .iter()
        .find_map(|variant| variant.fields.iter().find(is_taken));
    if let Some(field) = taken.filter(|_| options.state.is_none()) {
        let message = format!(
            "the attribute would define another `{state}`; name that one with `#[monitored(state = Name)]`"
        );
        errors.push(Error::new_spanned(&field.ty, message));
        state = format_ident!("__{state}");
    }
    define(item, &owner, state, options, errors)
}

/// Defines the actor `item`, which the documentation calls `owner`, and its `state` type unless an
/// option names that.
pub fn define(
    mut item: DeriveInput,
    owner: &str,
    state: Ident,
    options: &Options,
    errors: &mut Vec<Error>,
) -> TokenStream {
    let watches = watch::take(&mut item, errors);
    let with_probe = |variant: Variant<'_>| {
        let probe = variant.probe(&item.ident, &options.runtime_name());
        probe.map_err(|error| errors.push(error)).ok()
    };
    let probes: Vec<_> = variants(&item).into_iter().map(with_probe).collect();
    let values = watches.iter().map(|watch| &watch.value).collect();
    let actor = Actor {
        item: &item,
        runtime: options.runtime(),
        variants: variants(&item).into_iter().zip(probes).collect(),
        watches: &watches,
        state: StateType::new(
            options.state.clone().unwrap_or(state),
            values,
            &item.generics,
        ),
    };
    let (runtime, change) = (&actor.runtime, format_ident!("__SlicingChange"));
    let state_type = actor.state.define(owner, &item.vis, runtime);
    let change_type = actor.state.define_change(&change, &item.vis, runtime);
    let monitored = actor.monitored(&change);
    let declared = actor.implement_always(&quote!(#runtime::__private::Declared), &quote!());
    let fields = actor
        .own_fields()
        .map(|(member, field)| actor.field(&member, field));
    quote!(#item #state_type const _: () = { #change_type #monitored #declared #(#fields)* };)
}

impl Actor<'_> {
    /// The fields that `self.` can select.
    fn own_fields(&self) -> impl Iterator<Item = (Member, &Field)> {
        let is_struct = matches!(self.item.data, Data::Struct(_));
        let variants = self.variants.iter().filter(move |_| is_struct);
        variants.flat_map(|(variant, _)| variant.members())
    }

    fn implement_always(&self, name: &TokenStream, items: &TokenStream) -> TokenStream {
        let (impl_generics, type_generics, where_clause) = self.item.generics.split_for_impl();
        let actor = &self.item.ident;
        quote!(impl #impl_generics #name for #actor #type_generics #where_clause { #items })
    }

    /// An impl for the parameters that make the state a `State`.
    fn implement(&self, name: &TokenStream, items: &TokenStream) -> TokenStream {
        let generics = self.state.bounded(&self.item.generics);
        let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
        let actor = &self.item.ident;
        quote! {
            #[automatically_derived]
            impl #impl_generics #name for #actor #type_generics #where_clause { #items }
        }
    }

    fn probe(&self) -> TokenStream {
        let value = hidden("probe");
        let arms = self.variants.iter().map(|(variant, probe)| {
            let (cfgs, path) = (&variant.cfgs, variant.path());
            match probe {
                Some(member) => quote!(#cfgs #path { #member: #value, .. } => #value),
                None => quote!(#cfgs #path { .. } => ::core::unreachable!()),
            }
        });
        quote!(match self { #(#arms),* })
    }

    /// The watches, with their positions, that a write to `field` may change.
    fn dependents(&self, field: &Member) -> impl Iterator<Item = (u32, &Watch)> {
        ((0..).zip(self.watches)).filter(move |(_, watch)| watch.depends_on(field))
    }

    fn values_of(&self, field: &Member) -> u64 {
        (self.dependents(field)).fold(0, |bits, (position, _)| bits | 1 << position.min(63))
    }

    fn is_linked(&self, member: &Member, field: &Field) -> bool {
        let is_alone = |(_, watch): (_, &Watch)| watch.only_field().is_some();
        wrapped_type(&field.ty).is_some() && self.dependents(member).any(is_alone)
    }

    /// Offers one value to the reading.
    fn offer(&self, position: u32, watch: &Watch, origin: &Origin) -> TokenStream {
        let (runtime, Value { member, ty, cfgs }) = (&self.runtime, &watch.value);
        let (state, reading, of) = (hidden("state"), hidden("reading"), hidden("of"));
        let value = watch.reference(origin);
        quote! {
            #cfgs
            if #reading.wants(#position) {
                let #of = #runtime::__private::of::<#ty>();
                #reading.store::<#ty>(#position, #value, &mut #state.#member, #runtime::__private::Abilities {
                    differ: #of.differ(), show: #of.show(), measure: #of.measure(), mirror: #of.mirror(),
                });
            }
        }
    }

    fn monitored(&self, change: &Ident) -> TokenStream {
        let (runtime, name) = (&self.runtime, &self.state.name);
        let private = quote!(#runtime::__private);
        let (_, state_generics, _) = self.state.generics.split_for_impl();
        let (actor, state, reading) = (hidden("actor"), hidden("state"), hidden("reading"));
        let (probe, key, types) = (self.probe(), hidden("key"), hidden("types"));
        let watched =
            (self.state).build(|position, _| self.watches[position].owned(&Origin::Actor));
        let is_source =
            |member: &Member| self.watches.iter().any(|w| w.only_field() == Some(member));
        let sources = self.own_fields().filter(|(member, _)| is_source(member));
        let reads = sources.map(|(member, field)| {
            let (cfgs, key) = (cfgs(&field.attrs), field_key(&member));
            quote!(#cfgs <Self as #private::Stores<#key, _>>::read_field(&self.#member, #state, #reading);)
        });
        let wide = ((0..).zip(self.watches)).filter(|(_, watch)| watch.only_field().is_none());
        let wide = wide.map(|(position, watch)| self.offer(position, watch, &Origin::Actor));
        let keys = self.own_fields().map(|(member, field)| {
            let (cfgs, key) = (cfgs(&field.attrs), field_key(&member));
            let bits = Literal::u64_unsuffixed(self.values_of(&member));
            quote!(#cfgs #key => #bits,)
        });
        let has_links = self
            .own_fields()
            .any(|(member, field)| self.is_linked(&member, field));
        let each_field = |code: &dyn Fn(&TokenStream, String) -> TokenStream| -> TokenStream {
            (self.variants.iter())
                .map(|(variant, _)| variant.for_each_field(code))
                .collect()
        };
        let claims = each_field(&|field, _| quote!(#private::Peek(#field).claim()));
        let named_types =
            each_field(&|field, name| quote!(#private::Peek(#field).list(#name, &mut #types)));
        let enlist = enlist(&self.item.generics, runtime);
        let state_type = quote_spanned!(self.item.ident.span()=> #name #state_generics);
        let items = quote! {
            type State = #state_type;
            type Change = #change #state_generics;

            const HAS_LINKS: bool = #has_links;

            #[inline]
            fn probe(&self) -> &#runtime::Probe { #probe }

            #[inline]
            fn probe_mut(&mut self) -> &mut #runtime::Probe { #probe }

            fn watched(&self) -> Self::State {
                let #actor = self;
                #watched
            }

            #[inline(always)]
            fn read_into(&self, #state: &mut Self::State, #reading: &mut #private::Reading<'_>) {
                let #actor = self;
                #(#reads)*
                #(#wide)*
            }

            #[inline(always)]
            fn values_of(#key: u32) -> #private::Fields {
                #private::Fields::from_bits(match #key { #(#keys)* _ => !0 })
            }

            fn claim_channels(&self) { #enlist #claims }

            fn field_types(&self) -> ::std::vec::Vec<(&'static str, &'static str)> {
                let mut #types = ::std::vec::Vec::new();
                #named_types
                #types
            }
        };
        self.implement(&quote!(#runtime::Monitored), &items)
    }

    /// The impls through which rewritten functions find what depends on a field, and read it.
    fn field(&self, member: &Member, field: &Field) -> TokenStream {
        let runtime = &self.runtime;
        let private = quote!(#runtime::__private);
        let (key, cfgs, ty) = (field_key(member), cfgs(&field.attrs), &field.ty);
        let (alone, wide): (Vec<_>, Vec<_>) =
            (self.dependents(member)).partition(|(_, watch)| watch.only_field().is_some());
        let is_copy = |(_, watch): &(_, &Watch)| {
            matches!(
                watch.source,
                Source::Field {
                    is_wrapped: false,
                    ..
                }
            )
        };
        let is_copied = alone.iter().any(is_copy);
        let class = match (alone.is_empty(), wide.is_empty()) {
            (true, true) => quote!(Unread),
            (false, true) => quote!(Alone<#is_copied>),
            (_, false) => quote!(WithActor),
        };
        let has = self.implement_always(
            &quote!(#private::Has<#key>),
            &quote!(type Class = #private::#class;),
        );
        if alone.is_empty() {
            return quote!(#cfgs #has);
        }
        let (value, state, reading) = (hidden("field"), hidden("state"), hidden("reading"));
        let offers = alone
            .iter()
            .map(|(position, watch)| self.offer(*position, watch, &Origin::Field));
        let link = self.is_linked(member, field).then(|| {
            let values = quote!(<Self as #runtime::Monitored>::values_of(#key));
            quote!(#reading.link(#key, #values, #value, #private::record_field::<Self, #key, _>);)
        });
        let read = quote! {
            #[inline(always)]
            fn read_field(#value: &#ty, #state: &mut Self::State, #reading: &mut #private::Reading<'_>) {
                #link
                #(#offers)*
            }
        };
        let stores = self.implement(&quote!(#private::Stores<#key, #ty>), &read);
        quote!(#cfgs #has #cfgs #stores)
    }
}

/// Tells kameo's adapter of a struct's type, if that is an actor's. Method lookup ignores
/// lifetimes, so only a type that is certain to be `'static` can be asked.
fn enlist(generics: &Generics, runtime: &TokenStream) -> Option<TokenStream> {
    let is_static = |bound: &TypeParamBound| matches!(bound, TypeParamBound::Lifetime(lifetime) if lifetime.ident == "static");
    let is_static = generics.params.iter().all(|parameter| match parameter {
        GenericParam::Type(parameter) => parameter.bounds.iter().any(is_static),
        GenericParam::Const(_) => true,
        GenericParam::Lifetime(_) => false,
    });
    (cfg!(feature = "kameo") && is_static)
        .then(|| quote!(#runtime::__private::Peek(self).enlist();))
}
