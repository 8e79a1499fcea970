//! What `#[monitored]` refuses, and what the compiler then says.
//! `TRYBUILD=overwrite` writes the expected messages afresh.

#[test]
fn each_refusal_points_at_the_users_token() {
    trybuild::TestCases::new().compile_fail("cases/*.rs");
}
