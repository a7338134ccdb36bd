/* The kernel runs inside its own map of physical memory. Code and constants lie in the first
   2 MiB page, which is never writable; variables start in the second, which is never executable. */
KERNEL_BASE = 0xffff800000000000;
ENTRY(boot_entry)

PHDRS { code PT_LOAD FLAGS(5); note PT_NOTE; data PT_LOAD FLAGS(6); }

SECTIONS {
    . = KERNEL_BASE + 0x100000;
    .text : AT(ADDR(.text) - KERNEL_BASE) {
        /* The way in and out together: after each switch, each page costs QEMU a TLB miss. */
        *(.got .got.*) *(.text.hot .text.hot.*)
        *(.text .text.*)
    } :code
    .rodata : AT(ADDR(.rodata) - KERNEL_BASE) {
        *(.rodata .rodata.* .data.rel.ro .data.rel.ro.*)
    } :code
    .note : AT(ADDR(.note) - KERNEL_BASE) { KEEP(*(.note.Xen)) } :code :note

    . = KERNEL_BASE + 0x200000;
    .data : AT(ADDR(.data) - KERNEL_BASE) { *(.data .data.*) } :data
    .bss : AT(ADDR(.bss) - KERNEL_BASE) {
        . = ALIGN(4096);
        . += 64K + 1K;            /* the stack's top shares a page with the hottest variables */
        kernel_stack_top = .;
        *(.bss.hot.entry) *(.bss.hot.tss) *(.bss.hot.kernel)
        *(.bss .bss.*)
    } :data
    kernel_end = .;

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .gcc_except_table* .note.* .comment) }
}
