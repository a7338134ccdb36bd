use super::{any, plain, types};
use block::{Client, Content, Device, DeviceId, Driver, Link, Reply, Request, Sector, Transfer};
use runtime::Result;
use runtime::abi::Pid;
use runtime::hardware::{Port, Shared};
use runtime::protocol::fs::DiskCounters;
use runtime::time::Duration;

/// With the methods that were required, and no others.
struct Smallest;

impl Driver for Smallest {
    const DEVICE: DeviceId = DeviceId::Class(1, 1);

    fn start(device: Device) -> Result<Smallest> {
        types! {
            Result<Port> = device.ports(0usize);
            Result<Shared> = device.registers(0usize);
            Shared = device.descriptors();
            Result<()> = block::sleep_until(|| true);
            Result<()> = block::spin_until(|| true);
        }
        Ok(Smallest)
    }

    fn sectors(&self) -> u64 {
        any()
    }

    fn read(&mut self, _: Sector, _: Shared) -> Result<()> {
        any()
    }

    fn write(&mut self, _: Sector, _: Shared) -> Result<()> {
        any()
    }

    fn flush(&mut self) -> Result<()> {
        any()
    }
}

fn drivers(driver: &mut impl Driver, transfer: Transfer) {
    plain::<(Sector, Content, Reply, DeviceId)>();
    types! {
        fn() -> Result<()> = block::serve::<Smallest>;
        () = driver.acknowledge();
        (usize, u32) = (block::SECTOR, block::MAX_SECTORS);
        usize = transfer.length();
        String = Request::Read(transfer).to_string();
    }
}

fn clients(client: &mut Client, link: &Link, bytes: &mut [u8]) {
    types! {
        Result<Client> = Client::connect();
        u64 = client.sectors();
        DiskCounters = client.counters();
        Result<()> = client.read(Sector(0u64), bytes, Content::Data);
        Result<()> = client.write(Sector(0), &*bytes, Content::Data);
        Result<()> = client.flush();
        () = client.swap(Sector(0));
        Result<Link> = Link::connect();
        Result<Link> = link.restart(true);
        Result<Reply> = link.send(Request::Size, Duration::ZERO);
        (Pid, Shared, bool) = (link.driver, link.window, link.was_killed);
    }
}
