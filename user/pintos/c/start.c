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

/* Each call has a stub that bears its name and pushes its number, as in a Pintos tree. That is how
 * Sapwood knows the numbering. */
void halt(void) { for (;;) CALL(SYS_HALT, 0, 0, 0); }
void exit(int status) { for (;;) CALL(SYS_EXIT, status, 0, 0); }
int exec(const char *line) { return CALL(SYS_EXEC, line, 0, 0); }
int wait(int child) { return CALL(SYS_WAIT, child, 0, 0); }
bool create(const char *path, unsigned size) { return CALL(SYS_CREATE, path, size, 0); }
bool remove(const char *path) { return CALL(SYS_REMOVE, path, 0, 0); }
bool mkdir(const char *path) { return CALL(SYS_MKDIR, path, 0, 0); }
bool chdir(const char *path) { return CALL(SYS_CHDIR, path, 0, 0); }
int open(const char *path) { return CALL(SYS_OPEN, path, 0, 0); }
int read(int fd, void *buffer, unsigned length) { return CALL(SYS_READ, fd, buffer, length); }
int write(int fd, const void *data, unsigned length) { return CALL(SYS_WRITE, fd, data, length); }
void seek(int fd, unsigned position) { CALL(SYS_SEEK, fd, position, 0); }
unsigned tell(int fd) { return CALL(SYS_TELL, fd, 0, 0); }
int filesize(int fd) { return CALL(SYS_FILESIZE, fd, 0, 0); }
bool readdir(int fd, char name[READDIR_MAX_LEN + 1]) { return CALL(SYS_READDIR, fd, name, 0); }
bool isdir(int fd) { return CALL(SYS_ISDIR, fd, 0, 0); }
int inumber(int fd) { return CALL(SYS_INUMBER, fd, 0, 0); }
void close(int fd) { CALL(SYS_CLOSE, fd, 0, 0); }

#ifdef PINTOS_BERKELEY
int practice(int value) { return CALL(SYS_PRACTICE, value, 0, 0); }

float compute_e(int last_term) {
    union { int bits; float value; } result = { CALL(SYS_COMPUTE_E, last_term, 0, 0) };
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
