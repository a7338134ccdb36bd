// The ways into and out of the kernel. The TSS's stack pointer marks the end of the running
// process's saved registers, so the processor and these pushes store them in its `Context`.

.macro push_words
    .irp register, r15, r14, r13, r12, r10, r9, r8, rdx, rsi, rdi, rax
    push \register
    .endr
.endm

.macro pop_words
    .irp register, rax, rdi, rsi, rdx, r8, r9, r10, r12, r13, r14, r15
    pop \register
    .endr
.endm

.macro clear_segments
    xor eax, eax
    .irp segment, ds, es, fs, gs
    mov \segment, eax
    .endr
.endm

// Leaves nothing of the kernel or another process. QEMU does this much faster than one `fxrstor`.
.macro reset_fpu
    fninit
    .rept 8
    fldz                        // `fninit` marks the x87 registers empty, but keeps their bits
    .endr
    fninit
    ldmxcsr [rip + clean_mxcsr]
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    xorps xmm\n, xmm\n
    .endr
.endm

.pushsection .bss.hot.entry, "aw", @nobits
.balign 16
user_stack: .skip 16
.popsection

.pushsection .text.hot.entry, "ax"
.global syscall_entry, resume_from_syscall
syscall_entry:
    mov [rip + user_stack], rsp
    mov rsp, [rip + {tss} + 4]
    cmp qword ptr [rsp], 0      // is it foreign code?
    jne foreign_syscall_entry
    push rax                    // ss: not used on this path, nor are the flags and cs
    push [rip + user_stack]
    sub rsp, 16
    push rcx                    // rip
    push rax
    push {from_syscall}
    push_words
    lea rsp, [rip + kernel_stack_top]
    mov eax, ds                 // The segment registers are nearly always clear already.
    .irp segment, es, fs, gs
    mov ecx, \segment
    or eax, ecx
    .endr
    jnz 3f
2:  call {on_syscall}
3:  clear_segments
    jmp 2b

resume_from_syscall:            // rdi: the context
    lea rsp, [rdi + {words}]
    pop_words
    mov rcx, [rsp + 16]
    mov rsp, [rsp + 40]
    mov r11d, 0x202
    xor ebx, ebx
    xor ebp, ebp
    reset_fpu
    sysretq

clean_mxcsr: .long 0x1f80
.popsection

.pushsection .text.traps, "ax"
.global trap_stubs, resume_from_trap, syscall32_entry, ignore_interrupt, idle_on
.balign 16
trap_stubs:                     // 16 bytes for each vector
.set vector, 0
.rept {vectors}
    .if vector >= 32 || (({with_error_code} >> vector) & 1) == 0
    push 0                      // where the processor pushes no error code
    .endif
    push vector
    jmp trap_entry
    .balign 16
    .set vector, vector + 1
.endr

foreign_syscall_entry:          // saves everything, as a trap does
    push {data}
    push [rip + user_stack]
    push r11
    push {code64}
    push rcx
    push 0
    push {foreign_call}
    jmp trap_entry

syscall32_entry:                // `syscall` in 32-bit code counts as an invalid instruction
    mov rsp, [rip + {tss} + 4]
    push 0
    push 0
    push r11
    push {code64}               // not the 32-bit segment: its stack pointer is lost
    push rcx
    push 0
    push 6

trap_entry:
    push_words
    .irp register, r11, rcx, rbp, rbx
    push \register
    .endr
    sub rsp, {general}
    mov [rsp + {segments}], ds
    mov [rsp + {segments} + 2], es
    mov [rsp + {segments} + 4], fs
    mov [rsp + {segments} + 6], gs
    fxsave64 [rsp]
    clear_segments
    mov edi, [rsp + {vector}]
    mov rsi, [rsp + {vector} + 16]  // rip
    mov edx, [rsp + {vector} + 24]  // cs
    lea rsp, [rip + kernel_stack_top]
    push 0                      // The process may have set the direction flag, or the one that
    popfq                       // turns SMAP off.
    call {on_trap}

ignore_interrupt:
    iretq

resume_from_trap:               // rdi: the context
    fxrstor64 [rdi]
    mov ds, [rdi + {segments}]
    mov es, [rdi + {segments} + 2]
    mov fs, [rdi + {segments} + 4]
    mov gs, [rdi + {segments} + 6]
    mov rax, [rdi + {thread_pointer}]
    test rax, rax
    jz 2f
    mov rdx, rax
    shr rdx, 32
    mov ecx, 0xc0000100         // the base of fs, until `clear_segments`
    wrmsr
2:  lea rsp, [rdi + {general}]
    .irp register, rbx, rbp, rcx, r11
    pop \register
    .endr
    pop_words
    add rsp, 16
    iretq

idle_on:                        // rdi: the end of a context for the interrupt to fill
    mov rsp, rdi
    sti
2:  hlt
    jmp 2b
.popsection
