/* The entry point of a C program, and what pintos.h declares. */

#include "pintos.h"
#include <stdarg.h>

#if __STDC_HOSTED__
#error "compile with -ffreestanding, or the compiler calls library functions that are not here"
#endif

int main(int argc, char **argv);

_Noreturn void _start(int argc, char **argv) { exit(main(argc, argv)); }

/* A call's number and arguments lie at the stack pointer, just as C passes them. So only the
 * return address is in the way, and it waits in a register, which a call keeps. */
__asm__(".pushsection .text\n"
        ".globl syscall\n"
        "syscall: pop %ecx\n"
        "    int $0x30\n"
        "    push %ecx\n"
        "    ret\n"
        ".popsection");

void halt(void) { for (;;) syscall(SYS_HALT); }
void exit(int status) { for (;;) syscall(SYS_EXIT, status); }
int exec(const char *line) { return syscall(SYS_EXEC, line); }
int wait(int child) { return syscall(SYS_WAIT, child); }
bool create(const char *path, unsigned size) { return syscall(SYS_CREATE, path, size); }
bool remove(const char *path) { return syscall(SYS_REMOVE, path); }
bool mkdir(const char *path) { return syscall(SYS_MKDIR, path); }
bool chdir(const char *path) { return syscall(SYS_CHDIR, path); }
int open(const char *path) { return syscall(SYS_OPEN, path); }
int read(int fd, void *buffer, unsigned length) { return syscall(SYS_READ, fd, buffer, length); }
int write(int fd, const void *data, unsigned length) { return syscall(SYS_WRITE, fd, data, length); }
void seek(int fd, unsigned position) { syscall(SYS_SEEK, fd, position); }
unsigned tell(int fd) { return syscall(SYS_TELL, fd); }
int filesize(int fd) { return syscall(SYS_FILESIZE, fd); }
bool readdir(int fd, char name[READDIR_MAX_LEN + 1]) { return syscall(SYS_READDIR, fd, name); }
bool isdir(int fd) { return syscall(SYS_ISDIR, fd); }
int inumber(int fd) { return syscall(SYS_INUMBER, fd); }
void close(int fd) { syscall(SYS_CLOSE, fd); }

#ifdef PINTOS_BERKELEY
/* This symbol is also how Sapwood knows the numbering. */
int practice(int value) { return syscall(SYS_PRACTICE, value); }

float compute_e(int last_term) {
    union { int bits; float value; } result = { syscall(SYS_COMPUTE_E, last_term) };
    return result.value;
}
#endif

size_t strlen(const char *string) {
    size_t length = 0;
    while (string[length]) length++;
    return length;
}

int memcmp(const void *left, const void *right, size_t length) {
    const unsigned char *a = left, *b = right;
    for (size_t i = 0; i < length; i++)
        if (a[i] != b[i]) return a[i] - b[i];
    return 0;
}

int strcmp(const char *left, const char *right) { return memcmp(left, right, strlen(left) + 1); }

void *memmove(void *to, const void *from, size_t length) {
    char *target = to;
    const char *source = from;
    if (target < source)
        for (size_t i = 0; i < length; i++) target[i] = source[i];
    else
        while (length--) target[length] = source[length];
    return to;
}

void *memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }

void *memset(void *to, int byte, size_t length) {
    while (length--) ((char *)to)[length] = byte;
    return to;
}

/* Gathers what one printf prints, so that a short line is one write and never mixes with another. */
struct output {
    char pending[128];
    int used, written;
};

static void flush(struct output *out) {
    out->written += write(STDOUT_FILENO, out->pending, out->used);
    out->used = 0;
}

static void put(struct output *out, char character) {
    if (out->used == sizeof out->pending) flush(out);
    out->pending[out->used++] = character;
}

static void put_number(struct output *out, unsigned number, unsigned base) {
    if (number >= base) put_number(out, number / base, base);
    put(out, "0123456789abcdef"[number % base]);
}

int printf(const char *format, ...) {
    struct output out;
    out.used = out.written = 0;
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%' || !format[1]) {
            put(&out, *format);
            continue;
        }
        switch (*++format) {
        case 's':
            for (const char *text = va_arg(values, const char *); *text; text++) put(&out, *text);
            break;
        case 'd': {
            int number = va_arg(values, int);
            if (number < 0) put(&out, '-');
            put_number(&out, number < 0 ? -(unsigned)number : (unsigned)number, 10);
            break;
        }
        case 'u': put_number(&out, va_arg(values, unsigned), 10); break;
        case 'x': put_number(&out, va_arg(values, unsigned), 16); break;
        case 'c': put(&out, va_arg(values, int)); break;
        default: put(&out, *format);
        }
    }
    va_end(values);
    flush(&out);
    return out.written;
}
