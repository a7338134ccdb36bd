use super::{any, plain, types};
use ext3::{
    Content, Counters, Damage, Disk, DiskError, Entry, Error, FileSystem, FormatOptions, InodeNo,
    JournalCounters, Kind, MountOptions, ROOT, Result, Sector, Space, Stat, Unsupported, Volume,
    limits,
};

/// With the methods that were required, and no others.
struct Smallest;

impl Disk for Smallest {
    fn sectors(&self) -> u64 {
        any()
    }

    fn read(&mut self, _: Sector, _: &mut [u8], content: Content) -> Result<(), DiskError> {
        use Content::*;
        match content {
            Superblock | Descriptors | Bitmap | InodeTable | Directory | Indirect => Ok(()),
            Data | Journal | Other => Err(DiskError),
        }
    }

    fn write(&mut self, _: Sector, _: &[u8], _: Content) -> Result<(), DiskError> {
        any()
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        any()
    }
}

fn volumes<D: Disk>(mut disk: D, mut fs: FileSystem<D>, volume: Volume) {
    let mount = MountOptions { memory: 0usize, read_only: true, now: 0i64 };
    let format = FormatOptions {
        block_size: Some(0u32),
        journal: true,
        bytes_per_inode: Some(0u32),
        uuid: [0u8; 16],
        now: 0i64,
    };
    types! {
        (MountOptions, FormatOptions) = Default::default();
        Result<()> = ext3::format(&mut disk, &format);
        u64 = ext3::size_with_room(0u64, &format);
        Result<Volume> = ext3::probe(&mut disk as &mut dyn Disk);
        (Sector, u64, [u8; 16]) = (volume.start, volume.sectors, volume.uuid);
        Result<FileSystem<D>> = FileSystem::mount(disk, mount);
        Result<()> = fs.sync();
        bool = fs.is_dirty();
        Result<()> = fs.drop_caches();
        () = fs.set_time(0i64);
        &mut D = fs.disk();
        bool = fs.is_read_only();
        Option<Error> = fs.failure();
        Space = fs.space();
        Counters = fs.counters();
        usize = fs.max_holds();
        Result<D> = fs.unmount();
    }
}

fn files(fs: &mut FileSystem<impl Disk>, inode: InodeNo, bytes: &mut [u8]) {
    types! {
        Result<usize> = fs.read(inode, 0u64, bytes);
        Result<usize> = fs.write(inode, 0u64, &*bytes);
        Result<Option<u64>> = fs.next_data(inode, 0u64);
        Result<usize> = fs.read_link(inode, bytes);
        Result<()> = fs.truncate(inode, 0u64);
        Result<Kind> = fs.kind(inode);
        Result<Stat> = fs.stat(inode);
        Result<()> = fs.set_times(inode, Some(0i64), Some(0i64));
        Result<()> = fs.set_mode(inode, 0u16);
        Result<()> = fs.hold(inode);
        Result<()> = fs.release(inode);
    }
}

fn names(fs: &mut FileSystem<impl Disk>, path: &[u8]) {
    types! {
        Result<InodeNo> = fs.lookup(ROOT, path);
        Result<InodeNo> = fs.lookup_link(ROOT, path);
        Result<InodeNo> = fs.create(ROOT, path, 0u64);
        Result<InodeNo> = fs.create_target(ROOT, path);
        Result<InodeNo> = fs.mkdir(ROOT, path);
        Result<InodeNo> = fs.symlink(path, ROOT, path);
        Result<()> = fs.link(ROOT, path, path);
        Result<()> = fs.rename(ROOT, path, path);
        Result<()> = fs.remove(ROOT, path);
        Result<()> = fs.remove_file(ROOT, path);
        Result<()> = fs.remove_dir(ROOT, path);
        Result<u64> = fs.read_dir(ROOT, 0u64, |entry: Entry| entry.name == path);
        Result<Option<(InodeNo, usize)>> = fs.parent_and_name(ROOT, &mut [0; 255]);
    }
}

fn values(kind: Kind, inode: InodeNo, small: u16, number: u32, large: u64, time: i64) {
    plain::<(Space, Stat, Entry, Counters, JournalCounters, Volume, Content, Kind, DiskError)>();
    let (counters, journal): (Counters, JournalCounters) = any();
    types! {
        (InodeNo, Sector) = (InodeNo(number).max(ROOT), Sector(large).max(Sector::default()));
        Entry = Entry { name: &b""[..], inode, kind, next: large };
        Space = Space {
            block_size: number, blocks: large, free_blocks: large, inodes: number,
            free_inodes: number,
        };
        Stat = Stat {
            inode, kind, mode: small, links: small, uid: number, gid: number, size: large,
            sectors: large, atime: time, mtime: time, ctime: time,
        };
        [u64; 4] = [counters.hits, counters.misses, counters.cached_blocks, counters.dirty_blocks];
        (Option<JournalCounters>, u64) = (counters.journal, journal.commits);
        [u32; 3] = [journal.sequence, journal.used_blocks, journal.total_blocks];
        [usize; 3] = [ext3::SECTOR_SIZE, limits::MAX_NAME, limits::MAX_PATH];
        [usize; 3] = [limits::ATOMIC_WRITE, limits::MAX_TRANSFER, limits::MIN_MEMORY];
        (u32, u16) = (limits::MAX_SYMLINKS, limits::MAX_LINKS);
    }
    use Kind::*;
    let (File | Directory | CharDevice | BlockDevice | Fifo | Socket | Symlink) = kind;
}

fn errors(text: &'static str, number: u32, bytes: u64) {
    plain::<(Error, Damage, Unsupported)>();
    {
        use Error::*;
        types! {
            &[Error] = &[
                NotFound, Exists, NotADirectory, IsADirectory, NotEmpty, NameTooLong, PathTooLong,
                InvalidPath, IntoItself, SymlinkLoop, NotASymlink, NotAFile, TooManyLinks,
                TooManyOpen, TooLarge, NoSpace, ReadOnly, NotPermitted, Io,
                Damaged(any::<Damage>()), Unsupported(any::<ext3::Unsupported>()),
                DiskError.into(), any::<Damage>().into(), any::<ext3::Unsupported>().into(),
            ];
            Box<dyn std::error::Error> = Box::new(Io);
        }
    }
    use {Damage::*, Unsupported::*};
    types! {
        &[Damage] = &[
            Superblock(text), Descriptor(number), Bitmap(number), Inode(number, text),
            BlockPointer(number), CrossLinked(number), Directory(number), Link(number),
            Cycle(number), Attributes(number), OrphanList, Journal(text),
        ];
        &[Unsupported] = &[
            Blank, Unknown, Foreign(text), Container(text), Compressed(text), NoPartition,
            Feature(text), ExternalJournal, JournalFormat, JournalTooLarge, BlockSize(number),
            CutOff { has: bytes, needs: bytes }, TooSmall { needs: bytes }, TooBig { most: bytes },
        ];
    }
}
