/* The Pintos system calls, and a few helpers, for C programs that have no Pintos tree.
 *
 *     gcc -m32 -static -nostdlib -ffreestanding -fno-stack-protector start.c PROGRAM.c -o PROGRAM
 *
 * The calls have Stanford's numbers, or Berkeley's with -DPINTOS_BERKELEY. */

#ifndef PINTOS_H
#define PINTOS_H

#include <stdbool.h>
#include <stddef.h>

#define STDIN_FILENO 0
#define STDOUT_FILENO 1
#ifndef READDIR_MAX_LEN
#define READDIR_MAX_LEN 14 /* a larger value needs --readdir-max-len */
#endif

enum {
    SYS_HALT, SYS_EXIT, SYS_EXEC, SYS_WAIT, SYS_CREATE, SYS_REMOVE, SYS_OPEN,
    SYS_FILESIZE, SYS_READ, SYS_WRITE, SYS_SEEK, SYS_TELL, SYS_CLOSE,
#ifdef PINTOS_BERKELEY
    SYS_PRACTICE, SYS_COMPUTE_E, SYS_CHDIR = 27,
#else
    SYS_CHDIR = 15,
#endif
    SYS_MKDIR, SYS_READDIR, SYS_ISDIR, SYS_INUMBER
};

/* Any call, with up to three arguments. */
int syscall(int number, ...);

/* The body of a stub, whose number is a constant. Sapwood goes by the stub's name, so this gives a
 * program one more call under any free number:
 *
 *     int fork(void) { return CALL(40, 0, 0, 0); } */
#define CALL(number, a, b, c) ({ \
    int result_; \
    __asm__ volatile("push %4; push %3; push %2; push %1; int $0x30; add $16, %%esp" \
                     : "=a"(result_) : "i"(number), "r"(a), "r"(b), "r"(c) : "memory"); \
    result_; \
})

/* Processes. A command line is split at spaces, and its first word is a path. */
_Noreturn void halt(void);
_Noreturn void exit(int status);
int exec(const char *line); /* the child's number, or -1 */
int wait(int child);        /* its status, or -1 */

/* Names. */
bool create(const char *path, unsigned size);
bool remove(const char *path);
bool mkdir(const char *path);
bool chdir(const char *path);
int open(const char *path); /* a descriptor for a file or a directory, or -1 */

/* Descriptors. */
int read(int fd, void *buffer, unsigned length);
int write(int fd, const void *buffer, unsigned length);
void seek(int fd, unsigned position);
unsigned tell(int fd);
int filesize(int fd);
bool readdir(int fd, char name[READDIR_MAX_LEN + 1]);
bool isdir(int fd);
int inumber(int fd);
void close(int fd);

#ifdef PINTOS_BERKELEY
int practice(int value); /* value + 1 */
float compute_e(int last_term);
#endif

/* This printf knows %s, %c, %d, %u, %x and %%, without widths. */
int printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
size_t strlen(const char *string);
int strcmp(const char *left, const char *right);
int memcmp(const void *left, const void *right, size_t length);
void *memcpy(void *to, const void *from, size_t length);
void *memmove(void *to, const void *from, size_t length);
void *memset(void *to, int byte, size_t length);

#endif
