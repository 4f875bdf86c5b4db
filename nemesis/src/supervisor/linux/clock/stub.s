# Stand-ins for the vDSO's three functions that tell the time, for x86-64. They are copied into
# other processes, so they name no address. The constants in braces come from `vdso.rs`.
.pushsection .rodata
.globl QUORATE_CLOCK_STUB
.hidden QUORATE_CLOCK_STUB
QUORATE_CLOCK_STUB:
.Lstub:

# time(rdi: where to store it, or null)
.org .Lstub + {time}
    push rdi
    sub rsp, 16
    mov rsi, rsp
    xor edi, edi
    call .Lclock_gettime
    pop rax
    pop rcx
    pop rdi
    test rdi, rdi
    jz 2f
    mov [rdi], rax
2:  ret

# gettimeofday(rdi: timeval or null, rsi: timezone or null)
.org .Lstub + {gettimeofday}
    mov eax, 96
    syscall
    test rdi, rdi
    jz 2f
    mov rsi, rdi
    xor edi, edi
    call .Lclock_gettime
    mov eax, [rsi + 8]
    xor edx, edx
    mov ecx, 1000
    div ecx
    mov [rsi + 8], rax
    xor eax, eax
2:  ret

# clock_gettime(edi: which clock, rsi: timespec)
.org .Lstub + {clock_gettime}
.Lclock_gettime:
    mov eax, 228
    syscall
    test eax, eax
    jnz 4f
    cmp byte ptr [rip + .Lstub + {is_wrong}], 0
    je 4f
    # Only the wall clocks: REALTIME (0), its COARSE (5) and ALARM (8) forms, and TAI (11).
    cmp edi, 11
    ja 4f
    mov ecx, 0b100100100001
    bt ecx, edi
    jnc 4f
    imul r8, [rsi], 1000000000
    add r8, [rsi + 8]
    # A flickering clock is right in every second period.
    mov rcx, [rip + .Lstub + {flicker_ns}]
    jrcxz 2f
    mov rax, r8
    xor edx, edx
    div rcx
    test al, 1
    jnz 3f
2:  mov rax, [rip + .Lstub + {offset_ns}]
    add rax, r8
    mov rcx, [rip + .Lstub + {reading_at}]
    mov [rcx], rax
    xor edx, edx
    mov ecx, 1000000000
    div rcx
    mov [rsi], rax
    mov [rsi + 8], rdx
3:  xor eax, eax
4:  ret

.org .Lstub + {size}
.popsection
