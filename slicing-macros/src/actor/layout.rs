//! The fields of a struct or an enum, and which of them holds the probe.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error, Field, Fields, Ident, Member, Result, Type};

use crate::tokens::{bare_type, cfgs, hidden, is_named, member_name};

/// A struct's fields, or one variant's.
pub struct Variant<'a> {
    /// `None` for a struct.
    pub name: Option<&'a Ident>,
    pub cfgs: TokenStream,
    pub fields: &'a Fields,
}

pub fn variants(item: &DeriveInput) -> Vec<Variant<'_>> {
    match &item.data {
        Data::Struct(data) => vec![Variant {
            name: None,
            cfgs: TokenStream::new(),
            fields: &data.fields,
        }],
        Data::Enum(data) => (data.variants.iter())
            .map(|variant| Variant {
                name: Some(&variant.ident),
                cfgs: cfgs(&variant.attrs),
                fields: &variant.fields,
            })
            .collect(),
        Data::Union(_) => Vec::new(),
    }
}

impl Variant<'_> {
    pub fn members(&self) -> impl Iterator<Item = (Member, &Field)> {
        self.fields.members().zip(self.fields)
    }

    /// The path that starts a pattern for it.
    pub fn path(&self) -> TokenStream {
        let name = self.name.into_iter();
        quote!(Self #(::#name)*)
    }

    /// A statement that runs `code` for each field of `self`, with a reference to it and its name.
    pub fn for_each_field(
        &self,
        code: impl Fn(&TokenStream, String) -> TokenStream,
    ) -> TokenStream {
        let (path, value) = (self.path(), hidden("field"));
        let each = self.members().map(|(member, field)| {
            let (cfgs, name) = (cfgs(&field.attrs), member_name(&member));
            if self.name.is_none() {
                let code = code(&quote!(&self.#member), name);
                return quote!(#cfgs #code;);
            }
            let (variant_cfgs, code) = (&self.cfgs, code(&quote!(#value), name));
            quote! {
                #variant_cfgs #cfgs
                #[allow(irrefutable_let_patterns)]
                if let #path { #member: #value, .. } = self { #code; }
            }
        });
        each.collect()
    }

    /// The field of type `Probe`. If several have a type of that name, the one whose path names the
    /// `runtime`. If that does not settle it, or the type was renamed, the one called `probe`.
    pub fn probe(&self, actor: &Ident, runtime: &Ident) -> Result<Member> {
        let is_ours = |ty: &Type| matches!(bare_type(ty), Type::Path(ty) if ty.path.segments.iter().any(|s| s.ident == *runtime));
        let mut typed: Vec<_> = (self.members())
            .filter(|(_, field)| is_named(&field.ty, "Probe"))
            .collect();
        if typed.iter().any(|(_, field)| is_ours(&field.ty)) {
            typed.retain(|(_, field)| is_ours(&field.ty));
        }
        let named = self.fields.members().find(|m| member_name(m) == "probe");
        match (typed.as_slice(), named) {
            ([(member, _)], _) => Ok(member.clone()),
            (_, Some(member)) => Ok(member),
            ([_, (_, second), ..], None) => Err(Error::new_spanned(
                &second.ty,
                "an actor is one process; keep one `Probe`, or call the actor's own `probe`",
            )),
            ([], None) => Err(Error::new(
                self.name.unwrap_or(actor).span(),
                match (self.name, self.fields) {
                    (Some(_), _) => {
                        "each variant of an actor needs a `Probe`; add a field of that type"
                    }
                    (_, Fields::Unnamed(_)) => "an actor needs a `Probe`; add a field of that type",
                    _ => "an actor needs a `Probe`; add the field `probe: Probe`",
                },
            )),
        }
    }
}
