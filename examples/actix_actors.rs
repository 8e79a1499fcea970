//! A box office that sells its last seat twice, on actix.
//!
//! It checks for a seat, awaits the payment, and only then takes the seat. A `ResponseActFuture`
//! lets the next buyer in meanwhile. The fix takes the seat first, and gives it back if need be.

mod support;

use slicing_runtime::actix::prelude::*;
use slicing_runtime::{Probe, at, monitored};

const SEATS: u32 = 1;

#[monitored]
#[derive(Default)]
struct Bank {
    probe: Probe,
    #[watch]
    payments: u32,
}

impl Actor for Bank {
    type Context = Context<Self>;
}

#[derive(Message)]
#[rtype(bool)]
struct Charge;

#[monitored]
impl Handler<Charge> for Bank {
    type Result = bool;

    fn handle(&mut self, _: Charge, _: &mut Context<Self>) -> bool {
        self.payments += 1;
        true
    }
}

#[monitored]
struct BoxOffice {
    probe: Probe,
    #[watch]
    sold: u32,
    reserved: u32,
    reserves: bool,
    bank: Addr<Bank>,
}

impl Actor for BoxOffice {
    type Context = Context<Self>;
}

#[derive(Message)]
#[rtype(bool)]
struct Buy;

#[monitored]
impl Handler<Buy> for BoxOffice {
    type Result = ResponseActFuture<Self, bool>;

    fn handle(&mut self, _: Buy, _: &mut Context<Self>) -> Self::Result {
        if self.sold + self.reserved >= SEATS {
            return Box::pin(fut::ready(false));
        }
        let reservation = u32::from(self.reserves);
        self.reserved += reservation;
        let payment = self.bank.send(Charge).into_actor(self);
        Box::pin(payment.map(move |payment, office, _| {
            let is_paid = payment == Ok(true);
            office.reserved -= reservation;
            office.sold += u32::from(is_paid);
            is_paid
        }))
    }
}

#[actix::main]
async fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    monitor
        .never(
            "oversold",
            at("office", |o: &BoxOfficeState| o.sold > SEATS),
        )
        .on_violation(|violation| println!("{violation}"));

    let office = BoxOffice {
        probe: Probe::new(),
        sold: 0,
        reserved: 0,
        reserves: options.fixed,
        bank: monitor.start("bank", Bank::default()),
    };
    let office = monitor.start("office", office);
    for ticket in [office.send(Buy), office.send(Buy)] {
        println!("got a seat: {}", ticket.await == Ok(true));
    }

    options.conclude(&monitor.finish());
}
