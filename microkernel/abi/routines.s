// memcpy and its kin. QEMU runs `rep movsb` a byte at a time, ten times slower than these loops.
// Loading 64 bytes before storing them also softens clashes between two pages in QEMU's TLB.
.pushsection .text.hot.routines, "ax"

.global memcpy, memmove, memset, memcmp, bcmp, strlen

memmove:
    mov rax, rdi
    sub rax, rsi
    cmp rax, rdx
    jae memcpy                  // a forward copy is safe unless the target starts inside the source
    mov rax, rdi
2:  cmp rdx, 8
    jb 3f
    sub rdx, 8
    mov rcx, [rsi + rdx]
    mov [rdi + rdx], rcx
    jmp 2b
3:  sub rdx, 1
    jb 4f
    mov cl, [rsi + rdx]
    mov [rdi + rdx], cl
    jmp 3b
4:  ret

memcpy:
    mov rax, rdi
    cmp rdx, 64
    jb 3f
    push rbx
    push rbp
    push rax
2:  mov rax, [rsi]
    mov rbx, [rsi + 8]
    mov rcx, [rsi + 16]
    mov rbp, [rsi + 24]
    mov r8, [rsi + 32]
    mov r9, [rsi + 40]
    mov r10, [rsi + 48]
    mov r11, [rsi + 56]
    mov [rdi], rax
    mov [rdi + 8], rbx
    mov [rdi + 16], rcx
    mov [rdi + 24], rbp
    mov [rdi + 32], r8
    mov [rdi + 40], r9
    mov [rdi + 48], r10
    mov [rdi + 56], r11
    add rsi, 64
    add rdi, 64
    sub rdx, 64
    cmp rdx, 64
    jae 2b
    pop rax
    pop rbp
    pop rbx
3:  cmp rdx, 8
    jb 4f
    mov rcx, [rsi]
    mov [rdi], rcx
    add rsi, 8
    add rdi, 8
    sub rdx, 8
    jmp 3b
4:  sub rdx, 1
    jb 5f
    mov cl, [rsi]
    mov [rdi], cl
    add rsi, 1
    add rdi, 1
    jmp 4b
5:  ret

memset:
    mov rax, rdi
    movzx esi, sil
    movabs rcx, 0x0101010101010101
    imul rsi, rcx
2:  cmp rdx, 64
    jb 3f
    .irp offset, 0, 8, 16, 24, 32, 40, 48, 56
    mov [rdi + \offset], rsi
    .endr
    add rdi, 64
    sub rdx, 64
    jmp 2b
3:  cmp rdx, 8
    jb 4f
    sub rdx, 8
    mov [rdi + rdx], rsi
    jmp 3b
4:  sub rdx, 1
    jb 5f
    mov [rdi + rdx], sil
    jmp 4b
5:  ret

memcmp:
bcmp:
    cmp rdx, 8
    jb 2f
    mov rax, [rdi]
    cmp rax, [rsi]
    jne 2f
    add rdi, 8
    add rsi, 8
    sub rdx, 8
    jmp memcmp
2:  xor eax, eax
    sub rdx, 1
    jb 3f
    movzx eax, byte ptr [rdi]
    movzx ecx, byte ptr [rsi]
    add rdi, 1
    add rsi, 1
    sub eax, ecx
    jz 2b
3:  ret

strlen:
    mov rax, -1
2:  add rax, 1
    cmp byte ptr [rdi + rax], 0
    jne 2b
    ret

.popsection

// The precompiled `core` and `alloc` name these two. Panics abort, so neither is ever called.
.pushsection .text.unwinding, "ax"
.weak rust_eh_personality, _Unwind_Resume
rust_eh_personality:
_Unwind_Resume:
    ud2
.popsection
