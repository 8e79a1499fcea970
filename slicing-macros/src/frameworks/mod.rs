//! The attribute on an `impl` of an actor framework's trait.
//!
//! Neither kameo nor actix lets another crate implement its handler trait for the user's actor, so
//! the attribute adds the `impl` for stamped messages. It knows a trait by its name and its items.

mod actix;
mod kameo;
mod syntax;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, ItemImpl};
use syntax::{has_type, trait_of};

use crate::body::Bodies;
use crate::function;
use crate::options::Options;

pub fn expand_impl(
    item: ItemImpl,
    options: &Options,
    bodies: Bodies,
    errors: &mut Vec<Error>,
) -> TokenStream {
    let runtime = options.runtime();
    let hooks = &quote!(#runtime::__private::actors);
    let mut record = |item| function::expand_impl(item, options, bodies, errors);
    let kameo = cfg!(feature = "kameo") && bodies == Bodies::Record;
    let actix = cfg!(feature = "actix") && bodies == Bodies::Record;
    match trait_of(&item) {
        Some((name, Some(message))) if kameo && name == "Message" && has_type(&item, "Reply") => {
            kameo::message(item, &message, hooks, record)
        }
        Some((name, None)) if kameo && name == "Actor" && has_type(&item, "Args") => {
            kameo::actor(item, hooks, record)
        }
        None if kameo && item.trait_.is_none() => kameo::messages(item, hooks, record),
        Some((name, Some(message))) if actix && name == "Handler" && has_type(&item, "Result") => {
            actix::handler(item, &message, hooks, record)
        }
        Some((name, Some(_))) if actix && name == "StreamHandler" => {
            record(actix::with_hooks(item, &["handle", "finished"], hooks))
        }
        Some((name, None)) if actix && name == "Actor" && has_type(&item, "Context") => {
            record(actix::with_hooks(item, &["stopping", "stopped"], hooks))
        }
        Some((name, None)) if actix && name == "Supervised" => {
            actix::supervised(item, hooks, record)
        }
        _ => record(item),
    }
}
