//! The controller's registers, and its queues.
//!
//! A queue is a ring of commands and a ring of answers, with a doorbell for each. The driver has two:
//! the administrative one, with which it creates the other.

use crate::command::{Command, PAGE};
use block::{give_up, sleep_until, spin_until};
use runtime::hardware::Shared;
use runtime::{Error, Result, system};

/// The upper half of the capabilities.
const ABILITIES: usize = 0x04;
const MASK_INTERRUPTS: usize = 0x0c;
const UNMASK_INTERRUPTS: usize = 0x10;
const CONFIGURATION: usize = 0x14;
const STATUS: usize = 0x1c;
// The administrative queue's sizes, and the addresses of its rings.
const ADMIN_SIZES: usize = 0x24;
const ADMIN_COMMANDS: usize = 0x28;
const ADMIN_ANSWERS: usize = 0x30;
const DOORBELLS: usize = 0x1000;

// In the abilities, each as a power of two: the words between doorbells, and the least page / 4 KiB.
const STRIDE: u32 = 0xf;
const LEAST_PAGE: u32 = 0xf << 16;
// In the configuration.
const ENABLE: u32 = 1 << 0;
const ENTRY_SIZES: u32 = size_of::<Command>().ilog2() << 16 | ANSWER.ilog2() << 20;
// In the status.
const READY: u32 = 1 << 0;
const FATAL: u32 = 1 << 1;
/// All queues share the first interrupt.
const INTERRUPT: u32 = 1;

/// A ring keeps one entry empty, so this is enough for one command at a time.
const ENTRIES: u32 = 2;
/// The size of an answer, and where it has its outcome, above a bit that flips with each lap.
const ANSWER: usize = 16;
const OUTCOME: usize = 14;
/// After this many wake-ups with no answer, the interrupt is taken to be stuck.
const FALSE_ALARMS: u32 = 8;

pub struct Queue {
    registers: Shared,
    number: u32,
    commands: Shared,
    answers: Shared,
    /// How many commands there have been.
    count: u32,
}

impl Queue {
    /// An empty queue in two pages.
    fn new(registers: Shared, number: u32, [commands, answers]: [Shared; 2]) -> Queue {
        answers.copy_from(0, &[0; ENTRIES as usize * ANSWER]);
        Queue { registers, number, commands, answers, count: 0 }
    }

    /// Resets the controller, which ends any transfer, and returns its administrative queue.
    pub fn administrative(registers: Shared, pages: [Shared; 2]) -> Result<Queue> {
        if registers.read::<u32>(ABILITIES) & LEAST_PAGE != 0 {
            give_up(format_args!("the controller cannot use pages of {PAGE} bytes"));
        }
        let status = || registers.read::<u32>(STATUS);
        registers.write(CONFIGURATION, 0u32);
        spin_until(|| status() & READY == 0)?;
        let queue = Queue::new(registers, 0, pages);
        registers.write(ADMIN_SIZES, (ENTRIES - 1) << 16 | (ENTRIES - 1));
        for (register, ring) in [(ADMIN_COMMANDS, queue.commands), (ADMIN_ANSWERS, queue.answers)] {
            registers.write(register, ring.physical() as u32);
            registers.write(register + 4, 0u32);
        }
        registers.write(CONFIGURATION, ENTRY_SIZES | ENABLE);
        spin_until(|| status() & (READY | FATAL) != 0)?;
        if status() & FATAL == 0 { Ok(queue) } else { Err(Error::Io) }
    }

    /// Has the controller create the queue that follows this one.
    pub fn create_next(&mut self, pages: [Shared; 2]) -> Result<Queue> {
        let queue = Queue::new(self.registers, self.number + 1, pages);
        let commands = Command::create(queue.number, ENTRIES, queue.commands, queue.answers);
        commands.into_iter().try_for_each(|command| self.run(command))?;
        Ok(queue)
    }

    /// Runs a command, and sleeps until it is over.
    pub fn run(&mut self, command: Command) -> Result<()> {
        let (entry, lap) = ((self.count % ENTRIES) as usize, self.count / ENTRIES);
        self.count = self.count.wrapping_add(1);
        self.commands.write(entry * size_of::<Command>(), command);
        self.ring(2 * self.number);
        let outcome = || u32::from(self.answers.read::<u16>(entry * ANSWER + OUTCOME));
        self.wait(|| outcome() % 2 != lap % 2)?;
        let failure = outcome() >> 1;
        self.ring(2 * self.number + 1);
        if failure != 0 {
            system::log(format_args!("nvme: status {failure:#x}"));
            return Err(Error::Io);
        }
        Ok(())
    }

    /// Tells the controller how far the driver has come in a ring.
    fn ring(&self, doorbell: u32) {
        let stride = size_of::<u32>() << (self.registers.read::<u32>(ABILITIES) & STRIDE);
        self.registers.write(DOORBELLS + doorbell as usize * stride, self.count % ENTRIES);
    }

    /// The interrupt is unmasked only here. In QEMU it stays raised for good if a reset finds an
    /// answer that a dead driver had not taken, and from then on the driver has to poll.
    fn wait(&self, done: impl Fn() -> bool) -> Result<()> {
        let mut alarms = 0..FALSE_ALARMS;
        self.registers.write(UNMASK_INTERRUPTS, INTERRUPT);
        let slept = sleep_until(|| done() || alarms.next().is_none());
        self.registers.write(MASK_INTERRUPTS, INTERRUPT);
        slept.and_then(|()| spin_until(done))
    }
}
