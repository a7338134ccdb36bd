//! The interrupt router: the part of the chipset that joins the PCI interrupt wires to the lines
//! of the interrupt controller.

use crate::pci::Function;
use runtime::hardware::Port;
use runtime::protocol::supervisor::DeviceId;

/// The lines that the four wires are routed to.
const LINES: [u8; 4] = [5, 9, 10, 11];
/// A bit for each line that is level-triggered.
const TRIGGER_MODES: Port = Port(0x4d0);
/// The first port that this module uses, and how many.
pub const PORTS: (u16, u64) = (TRIGGER_MODES.0, 2);

/// A kind of router. Each is in the bridge to the ISA bus.
pub struct Router {
    bridge: DeviceId,
    /// The bridge's register that has a byte for each wire.
    routes: u8,
    /// The wires rotate from slot to slot. The first pin of slot 0 is on this one.
    first_wire: u8,
}

const INTEL: u16 = 0x8086;
static KNOWN: [Router; 3] = [
    // PIIX3 and PIIX4, in QEMU's machine `pc`.
    Router { bridge: DeviceId::Product(INTEL, 0x7000), routes: 0x60, first_wire: 3 },
    Router { bridge: DeviceId::Product(INTEL, 0x7110), routes: 0x60, first_wire: 3 },
    // ICH9, in `q35`. The slots have the last four of its eight wires.
    Router { bridge: DeviceId::Product(INTEL, 0x2918), routes: 0x68, first_wire: 0 },
];

impl Router {
    /// Finds the machine's router, and sets it up.
    pub fn start() -> Option<&'static Router> {
        let known =
            |bridge: Function| Some((bridge, KNOWN.iter().find(|it| bridge.is(it.bridge))?));
        let (bridge, router) = Function::all().find_map(known)?;
        bridge.write(router.routes, u32::from_le_bytes(LINES));
        let [low, high] = LINES.iter().fold(0u16, |bits, line| bits | 1 << line).to_le_bytes();
        TRIGGER_MODES.write8(low);
        TRIGGER_MODES.offset(1).write8(high);
        Some(router)
    }

    /// The line of a slot's pin. Pins count from 1.
    pub fn line(&self, slot: u8, pin: u8) -> u8 {
        let wire = (self.first_wire + slot).wrapping_add(pin).wrapping_sub(1);
        LINES[usize::from(wire) % LINES.len()]
    }
}
