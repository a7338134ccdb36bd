//! Formats that Sapwood does not read, known by their signatures so that a refusal can name them.

/// Something that a disk, or a partition, may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A virtual machine's image, with a raw disk inside it.
    Container(&'static str),
    /// A compressed file.
    Compressed(&'static str),
    /// Another system's file system or volume.
    Volume(&'static str),
}

/// How many sectors from the start cover every signature.
pub const SIGNATURE_SECTORS: usize = 129;

/// What each format is known by: an offset, and the bytes there.
const SIGNATURES: &[(usize, &[u8], Format)] = &[
    (0, b"QFI\xFB", Format::Container("qcow2")),
    (0, b"KDMV", Format::Container("VMDK")),
    (0, b"vhdxfile", Format::Container("VHDX")),
    (0, b"conectix", Format::Container("VHD")),
    (64, b"\x7F\x10\xDA\xBE", Format::Container("VDI")),
    (0, b"\x1F\x8B\x08", Format::Compressed("gzip")),
    (0, b"\xFD7zXZ\0", Format::Compressed("xz")),
    (0, b"\x28\xB5\x2F\xFD", Format::Compressed("zstd")),
    (3, b"NTFS    ", Format::Volume("NTFS")),
    (3, b"EXFAT   ", Format::Volume("exFAT")),
    (54, b"FAT1", Format::Volume("FAT")),
    (82, b"FAT32", Format::Volume("FAT")),
    (0, b"XFSB", Format::Volume("XFS")),
    (0, b"hsqs", Format::Volume("SquashFS")),
    (0, b"LUKS\xBA\xBE", Format::Volume("an encrypted LUKS volume")),
    (512, b"LABELONE", Format::Volume("an LVM volume")),
    (4096, b"\xFC\x4E\x2B\xA9\x01\0\0\0", Format::Volume("a member of a RAID")),
    (4086, b"SWAPSPACE2", Format::Volume("swap space")),
    (0x8001, b"CD001", Format::Volume("ISO 9660")),
    (0x1_0040, b"_BHRfS_M", Format::Volume("Btrfs")),
];

/// The format whose signature is in `head`, the first [`SIGNATURE_SECTORS`] of a disk or partition.
pub fn identify(head: &[u8]) -> Option<Format> {
    let matches = |at: usize, bytes| head.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    SIGNATURES.iter().find(|(at, bytes, _)| matches(*at, bytes)).map(|&(_, _, format)| format)
}
