//! Questions about how later code uses a variable. They go by tokens, and so see into macros.

use std::cell::Cell;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Ident, Member};

use super::names::{self, Effect};
use crate::tokens::{field_at, is_punct, starts_path};

/// A test of one position, given the tokens before it and those from it on.
type Test<'a> = &'a dyn Fn(&[TokenTree], &[TokenTree]) -> bool;

fn at_top_level(tokens: &[TokenTree], test: Test<'_>) -> bool {
    (0..tokens.len()).any(|at| test(&tokens[..at], &tokens[at..]))
}

fn anywhere(code: &impl ToTokens, test: Test<'_>) -> bool {
    at_top_level(&list(code), &|earlier, rest| {
        test(earlier, rest)
            || matches!(&rest[0], TokenTree::Group(group) if anywhere(&group.stream(), test))
    })
}

/// Tests the tokens before and after each use of the variable `name`.
fn any_use(code: &impl ToTokens, name: &Ident, test: Test<'_>) -> bool {
    anywhere(code, &|earlier, rest| {
        is_use(name, earlier, rest) && test(earlier, &rest[1..])
    })
}

fn list(code: &impl ToTokens) -> Vec<TokenTree> {
    code.to_token_stream().into_iter().collect()
}

fn is_use(name: &Ident, earlier: &[TokenTree], rest: &[TokenTree]) -> bool {
    matches!(&rest[0], TokenTree::Ident(found) if found == name) && is_variable(earlier, &rest[1..])
}

fn is_word(token: &TokenTree, words: &[&str]) -> bool {
    matches!(token, TokenTree::Ident(found) if words.iter().any(|word| found == word))
}

fn starts_await(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [dot, word, ..] if is_punct(dot, '.') && is_word(word, &["await"]))
}

fn starts_assignment(tokens: &[TokenTree]) -> bool {
    let mut operator = String::new();
    for token in tokens {
        let TokenTree::Punct(punct) = token else {
            break;
        };
        operator.push(punct.as_char());
        if punct.spacing() == Spacing::Alone {
            break;
        }
    }
    let operators = [
        "=", "+=", "-=", "*=", "/=", "%=", "^=", "&=", "|=", "<<=", ">>=",
    ];
    operators.contains(&operator.as_str())
}

/// Whether `token` is a list of arguments that ends with `name` alone.
fn is_last_argument(name: &Ident, token: &TokenTree) -> bool {
    let TokenTree::Group(arguments) = token else {
        return false;
    };
    let arguments = list(&arguments.stream());
    let last = arguments.split(|token| is_punct(token, ',')).next_back();
    matches!(last, Some([TokenTree::Ident(last)]) if last == name)
}

/// Whether an identifier between these tokens is neither a member nor the start of a path.
pub fn is_variable(earlier: &[TokenTree], later: &[TokenTree]) -> bool {
    let is_member = match earlier {
        [.., first, second] if is_punct(first, '.') && is_punct(second, '.') => false,
        [.., last] => is_punct(last, '.'),
        [] => false,
    };
    !is_member && !starts_path(later)
}

/// Whether `code` uses the variable `name` other than to select a field of it.
pub fn uses_whole(code: &impl ToTokens, name: &Ident) -> bool {
    any_use(code, name, &|_, later| field_at(later).is_none())
}

/// Whether `code` may move `name`: it uses it other than to borrow it or to select a field.
pub fn may_move(code: &impl ToTokens, name: &Ident) -> bool {
    any_use(code, name, &|earlier, later| {
        field_at(later).is_none() && !earlier.last().is_some_and(|token| is_punct(token, '&'))
    })
}

/// How often `code` selects a field other than `except` from the place `base`.
pub fn count_other_fields(
    code: &TokenStream,
    base: &TokenStream,
    except: Option<&Member>,
) -> usize {
    let (base, count): (Vec<_>, _) = (
        list(base).iter().map(ToString::to_string).collect(),
        Cell::new(0),
    );
    anywhere(code, &|_, rest| {
        let is_base =
            rest.len() > base.len() && (rest.iter().zip(&base)).all(|(a, b)| a.to_string() == *b);
        let field = is_base.then(|| field_at(&rest[base.len()..])).flatten();
        count.set(count.get() + usize::from(field.is_some_and(|field| Some(&field) != except)));
        false
    });
    count.get()
}

/// Whether `code` selects a field or a method of `name`, so that its type must be known.
pub fn has_member(code: &impl ToTokens, name: &Ident) -> bool {
    any_use(
        code,
        name,
        &|_, later| matches!(later, [dot, TokenTree::Ident(_), ..] if is_punct(dot, '.')),
    )
}

/// Whether `code` changes what `name` holds, as in `*name = 1`, `name.a += 1` or `name.push(1)`.
pub fn writes_through(code: &impl ToTokens, name: &Ident) -> bool {
    any_use(code, name, &|earlier, mut later| {
        let mut is_inside = earlier.last().is_some_and(|token| is_punct(token, '*'));
        loop {
            later = match later {
                [dot, TokenTree::Ident(method), TokenTree::Group(call), ..]
                    if is_punct(dot, '.') && call.delimiter() == Delimiter::Parenthesis =>
                {
                    let effect = names::effect_of(&method.to_string());
                    return matches!(effect, Effect::Writes | Effect::Lends);
                }
                [dot, _, rest @ ..] if is_punct(dot, '.') => rest,
                [TokenTree::Group(index), rest @ ..] if index.delimiter() == Delimiter::Bracket => {
                    rest
                }
                _ => return is_inside && starts_assignment(later),
            };
            is_inside = true;
        }
    })
}

/// Whether `code` treats `name` as a future: `name.await`, `pin!(name)`, `limit(.., name).await`.
pub fn awaits(code: &impl ToTokens, name: &Ident) -> bool {
    anywhere(code, &|earlier, rest| {
        let is_pinned =
            matches!(earlier, [.., pin, bang] if is_word(pin, &["pin"]) && is_punct(bang, '!'));
        let is_method = matches!(earlier, [.., dot, _] if is_punct(dot, '.'));
        let is_awaited = starts_await(&rest[1..]);
        (is_awaited && is_use(name, earlier, rest))
            || ((is_pinned || (is_awaited && !is_method)) && is_last_argument(name, &rest[0]))
    })
}

/// Whether `statement` surely uses `name` up, by `drop(name)` or `name.await`.
pub fn consumes(statement: &impl ToTokens, name: &Ident) -> bool {
    at_top_level(&list(statement), &|earlier, rest| match rest {
        [function, arguments, ..] if is_word(function, &["drop"]) => {
            is_last_argument(name, arguments)
        }
        _ => is_use(name, earlier, rest) && starts_await(&rest[1..]),
    })
}

/// What follows the arguments of a statement's only send, if that runs at most once.
pub fn after_only_send(statement: &TokenStream) -> Option<TokenStream> {
    let tokens = list(statement);
    let is_send = |&at: &usize| matches!(&tokens[at], TokenTree::Ident(name) if names::is_send(&name.to_string()));
    let mut sends = (0..tokens.len()).filter(is_send);
    let (send, None) = (sends.next()?, sends.next()) else {
        return None;
    };
    let repeats = tokens.iter().any(|token| is_word(token, &["while", "for"]));
    (!repeats).then(|| tokens.iter().skip(send + 2).cloned().collect())
}
