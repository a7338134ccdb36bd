/* A Sapwood program, at abi::memory::PROGRAM. No two segments share a page. */
ENTRY(_start)

PHDRS { code PT_LOAD FLAGS(5); constants PT_LOAD FLAGS(4); data PT_LOAD FLAGS(6); }

SECTIONS {
    . = 0x100100000;
    /* Every program lies at the same address, so a debugger tells them apart by this hash. */
    .note.gnu.build-id : { KEEP(*(.note.gnu.build-id)) } :code
    .text : { *(.got .got.*) *(.text .text.*) } :code
    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.* .data.rel.ro .data.rel.ro.*) } :constants
    . = ALIGN(4096);
    .data : { *(.data .data.*) } :data
    .bss : { *(.bss .bss.*) } :data

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .gcc_except_table* .note.* .comment) }
}
