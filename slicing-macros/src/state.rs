//! The `State` impl, for a generated state type or a derive.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error, Field, Generics, Ident, Member, Result, Type, parse_quote};

use crate::options::Options;
use crate::tokens::{cfgs, find_ident, hidden, member_name};

/// One field of a state.
pub struct Value {
    pub member: Member,
    pub ty: Type,
    pub cfgs: TokenStream,
}

impl Value {
    pub fn new(member: Member, field: &Field) -> Self {
        Self {
            member,
            ty: field.ty.clone(),
            cfgs: cfgs(&field.attrs),
        }
    }
}

pub fn derive(input: &DeriveInput) -> Result<TokenStream> {
    let Data::Struct(data) = &input.data else {
        let message = "`State` is derived for structs; make this type a field of one";
        return Err(Error::new(input.ident.span(), message));
    };
    let attribute = input.attrs.iter().find(|a| a.path().is_ident("state"));
    let options: Options = attribute.map_or(Ok(Options::default()), |a| a.parse_args())?;
    let mut errors = Vec::new();
    options.check(&[], &mut errors);
    let fields = data.fields.members().zip(&data.fields);
    let values: Vec<_> = fields.map(|(member, f)| Value::new(member, f)).collect();
    errors.extend(values.iter().filter_map(|value| refuse_shared(&value.ty)));
    let mut generics = input.generics.clone();
    let bound = parse_quote!(Self: ::core::clone::Clone + ::core::marker::Send + ::core::marker::Sync + 'static);
    if !generics.params.is_empty() {
        generics.make_where_clause().predicates.push(bound);
    }
    let mut output = implement(
        &input.ident,
        &generics,
        &Vec::from_iter(&values),
        &options.runtime(),
    );
    output.extend(errors.into_iter().map(Error::into_compile_error));
    Ok(output)
}

/// Refuses a type whose clones share something. If it changes behind `&`, its updates cannot be
/// seen, and every recorded state would change with it.
pub fn refuse_shared(ty: &Type) -> Option<Error> {
    if let Some(pointer) = find_ident(ty, &|ident| ident == "Rc") {
        let message =
            "a recorded state goes to the monitor's threads, which `Rc` cannot; use `Arc`";
        return Some(Error::new(pointer.span(), message));
    }
    if let Some(end) = find_channel_end(ty) {
        let message = format!(
            "recorded clones of a `{end}` would keep its channel open, so it cannot be watched; \
             the monitor sees a channel's messages without `#[watch]`"
        );
        return Some(Error::new(end.span(), message));
    }
    let cell = find_cell(ty)?;
    let message = format!(
        "`{cell}` can change without the actor knowing, so it cannot be watched; \
         watch a plain field, and copy the value into it after each change"
    );
    Some(Error::new(cell.span(), message))
}

/// The name in `ty` of a type that can change behind `&`.
pub fn find_cell(ty: &Type) -> Option<Ident> {
    const CELLS: [&str; 9] = [
        "Cell",
        "RefCell",
        "UnsafeCell",
        "OnceCell",
        "OnceLock",
        "Mutex",
        "RwLock",
        "ArcSwap",
        "DashMap",
    ];
    const ATOMICS: [&str; 14] = [
        "", "Cell", "Bool", "Ptr", "U8", "U16", "U32", "U64", "Usize", "I8", "I16", "I32", "I64",
        "Isize",
    ];
    find_ident(ty, &|ident| {
        let name = ident.to_string();
        let atomic = name.strip_prefix("Atomic");
        CELLS.contains(&name.as_str()) || atomic.is_some_and(|rest| ATOMICS.contains(&rest))
    })
}

/// The channel type named in `ty`. Without a type argument, a `Sender` is more likely a type of
/// the user's own.
pub fn find_channel_end(ty: &Type) -> Option<&Ident> {
    const ENDS: [&str; 5] = [
        "Receiver",
        "Sender",
        "SyncSender",
        "UnboundedReceiver",
        "UnboundedSender",
    ];

    struct Search<'a>(Option<&'a Ident>);

    impl<'a> syn::visit::Visit<'a> for Search<'a> {
        fn visit_path_segment(&mut self, segment: &'a syn::PathSegment) {
            if !segment.arguments.is_none() && ENDS.iter().any(|end| segment.ident == end) {
                self.0.get_or_insert(&segment.ident);
            }
            syn::visit::visit_path_segment(self, segment);
        }
    }

    let mut search = Search(None);
    syn::visit::Visit::visit_type(&mut search, ty);
    search.0
}

pub fn implement(
    name: &Ident,
    generics: &Generics,
    values: &[&Value],
    runtime: &TokenStream,
) -> TokenStream {
    let private = quote!(#runtime::__private);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let cfgs: Vec<_> = values.iter().map(|value| &value.cfgs).collect();
    let members: Vec<_> = values.iter().map(|value| &value.member).collect();
    let names: Vec<_> = members.iter().copied().map(member_name).collect();
    let types: Vec<_> = (values.iter().map(|value| &value.ty))
        .map(|ty| quote!(#private::of::<#ty>()))
        .collect();
    let (json, object, scale) = (hidden("json"), hidden("object"), hidden("scale"));
    let positions = 0..u32::MAX;
    quote! {
        #[automatically_derived]
        impl #impl_generics #runtime::State for #name #type_generics #where_clause {
            fn fields(&self) -> ::std::vec::Vec<(::std::string::String, ::std::string::String)> {
                ::std::vec![#(
                    #cfgs #private::Peek(&self.#members).text(&self.#members).named(#names)
                ),*]
            }

            fn to_json(&self) -> ::core::option::Option<::std::string::String> {
                let mut #object = #private::JsonObject::parse("{}")?;
                #(#cfgs #types.write(&mut #object, #names, &self.#members)?;)*
                #object.finish()
            }

            fn from_json(#json: &str) -> ::core::option::Option<Self> {
                let mut #object = #private::JsonObject::parse(#json)?;
                ::core::option::Option::Some(Self {
                    #(#cfgs #members: #types.read(&mut #object, #names)?,)*
                })
            }

            #[inline]
            fn weigh(&self, #scale: &mut #private::Scale) {
                #(#cfgs #scale.add(#positions, &self.#members, #types.measure(), #types.show());)*
            }
        }
    }
}
