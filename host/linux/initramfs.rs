//! The archive that Linux unpacks as its first root: cpio's "newc" format.

const DIRECTORY: usize = 0o040_755;
const EXECUTABLE: usize = 0o100_755;

#[derive(Default)]
pub struct Initramfs(Vec<u8>);

impl Initramfs {
    pub fn add_directory(&mut self, name: &str) {
        self.add(name, DIRECTORY, &[]);
    }

    pub fn add_file(&mut self, name: &str, bytes: &[u8]) {
        self.add(name, EXECUTABLE, bytes);
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.add("TRAILER!!!", 0, &[]);
        self.0
    }

    fn add(&mut self, name: &str, mode: usize, bytes: &[u8]) {
        // Inode, mode, owner, group, links, date, size, four device numbers, name size, checksum.
        let fields = [0, mode, 0, 0, 1, 0, bytes.len(), 0, 0, 0, 0, name.len() + 1, 0];
        let header = format!("070701{}{name}\0", fields.map(|it| format!("{it:08x}")).concat());
        for part in [header.as_bytes(), bytes] {
            self.0.extend(part);
            self.0.resize(self.0.len().next_multiple_of(4), 0);
        }
    }
}
