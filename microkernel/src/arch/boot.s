// From the PVH entry (32-bit, paging off, ebx = start info) to `main` in long mode.
.set BASE, 0xffff800000000000

.pushsection .note.Xen, "a", @note
    .balign 4
    .long 4, 8, 18              // name size, value size, XEN_ELFNOTE_PHYS32_ENTRY
    .asciz "Xen"
    .quad boot_entry - BASE
.popsection

// The first 4 GiB in 2 MiB pages, at BASE and, while booting, at 0 as well.
.pushsection .data.tables, "aw"
.balign 4096
.global kernel_root_table
kernel_root_table:
    .quad gigabytes - BASE + 3
    .fill 255, 8, 0
    .quad gigabytes - BASE + 3
    .fill 255, 8, 0
gigabytes:
    .irp table, 0, 1, 2, 3
    .quad large_pages - BASE + \table * 4096 + 3
    .endr
    .fill 508, 8, 0
large_pages:
    .quad 0xa1                  // the kernel's code: present, accessed, large
    .set page, 1
    .rept 1535
    .quad page << 21 | 0x80000000000000e3   // memory: also writable and dirty, never executable
    .set page, page + 1
    .endr
    .rept 512
    .quad page << 21 | 0x80000000000000fb   // devices: also uncached
    .set page, page + 1
    .endr
boot_gdt:
    .quad 0, 0x00af9b000000ffff
boot_gdt_pointer:
    .word 15
    .long boot_gdt - BASE
.popsection

// Stops with a message unless `cpuid` reports this bit of edx.
.macro require leaf, bit, name
    .pushsection .rodata.features, "a"
    feature_\@: .asciz "\nerror the processor lacks \name, which Sapwood needs\nexit 125\n"
    .popsection
    mov esi, offset feature_\@ - BASE
    mov eax, \leaf & 0x80000000 // the first leaf of each group says which others exist
    cpuid
    cmp eax, \leaf
    jb refuse_processor
    mov eax, \leaf
    cpuid
    bt edx, \bit
    jnc refuse_processor
.endm

.pushsection .text.boot, "ax"
.code32
refuse_processor:               // esi: the message
    lodsb
    out {log_port}, al
    cmp byte ptr [esi], 0
    jne refuse_processor
    out {power_port}, al
    hlt

.global boot_entry
boot_entry:
    mov ebp, ebx
    require 0x80000001, 29, "64-bit mode (lm)"
    require 0x80000001, 20, "no-execute pages (nx)"
    require 0x80000001, 11, "the system-call instruction (syscall)"
    require 1, 0, "a floating-point unit (fpu)"
    require 1, 4, "a time-stamp counter (tsc)"
    require 1, 5, "model-specific registers (msr)"
    require 1, 6, "wide page tables (pae)"
    require 1, 9, "a local interrupt controller (apic)"
    require 1, 15, "conditional moves (cmov)"
    require 1, 24, "saving of the floating-point state (fxsr)"
    require 1, 25, "vector instructions (sse)"
    require 1, 26, "vector instructions (sse2)"
    lgdt [boot_gdt_pointer - BASE]
    mov eax, offset kernel_root_table - BASE
    mov cr3, eax
    mov eax, 0x620              // PAE, and SSE with its exceptions: `core` uses it
    mov cr4, eax
    mov ecx, 0xc0000080
    mov eax, 0x901              // EFER: syscall, long mode, no-execute
    xor edx, edx
    wrmsr
    mov eax, 0x80010033         // paging, write protection, native x87 errors, protected mode
    mov cr0, eax
    .byte 0xea                  // a far jump to the 64-bit segment
    .long boot_long_mode - BASE
    .word 8
.code64
boot_long_mode:
    movabs rsp, offset kernel_stack_top
    movabs rax, offset {main}
    mov edi, ebp
    call rax
.popsection
