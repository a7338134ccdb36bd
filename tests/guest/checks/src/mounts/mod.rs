//! The file server beside pipes, a slow disk, and mounted servers that misbehave.

pub mod pipes;
pub mod prod;
pub mod servers;
pub mod waiting;

use crate::support::until;
use runtime::abi::process::State;
use runtime::process::Child;
use runtime::protocol::supervisor::Role;
use runtime::system;

/// Whether a child is in a call that the file server has taken and not answered.
fn is_parked(child: &Child) -> bool {
    let Ok(process) = system::process(child.id()) else { return false };
    let server = process.peer.and_then(|peer| system::process(peer).ok());
    process.state == State::Calling && server.is_some_and(|server| server.role == Role::Files)
}

fn await_parking(child: &Child) {
    until(|| is_parked(child));
}
