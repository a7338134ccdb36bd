// The switch between this 64-bit library and the 32-bit program. Both halves use a `State`.
.pushsection .text.hot.switch, "ax"
.global enter_program, leave_program

enter_program:                  // rdi: the state
    .irp register, rbx, rbp, r12, r13, r14, r15
    push \register
    .endr
    push rax
    stmxcsr [rsp]               // Rust's arithmetic must not run under the program's SSE settings
    mov [rdi + {native_stack}], rsp
    fxrstor [rdi + {fpu}]
    mov ds, [rdi + {segments}]
    mov es, [rdi + {segments} + 2]
    mov fs, [rdi + {segments} + 4]
    mov gs, [rdi + {segments} + 6]
    mov rsp, rdi
    .irp register, rax, rbx, rcx, rdx, rsi, rdi, rbp
    pop \register
    .endr
    add rsp, 16                 // the vector and the address
    iretq

leave_program:                  // rsp: the state
    fxsave [rsp + {fpu}]
    mov [rsp + {segments}], ds
    mov [rsp + {segments} + 2], es
    mov [rsp + {segments} + 4], fs
    mov [rsp + {segments} + 6], gs
    mov rsp, [rsp + {native_stack}]
    ldmxcsr [rsp]
    pop rax
    .irp register, r15, r14, r13, r12, rbp, rbx
    pop \register
    .endr
    ret
.popsection
