/* Preloaded into QEMU, this makes the host's disk slow. Of the calls of the kind SLOW (flush, write
   or read), the first TIMES each take SECONDS. Reads of a file's start are QEMU's own, and quick. */

#define _GNU_SOURCE
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static void delay(const char *kind) {
    static _Atomic int calls;
    if (strcmp(kind, SLOW) == 0 && calls++ < TIMES)
        for (unsigned left = SECONDS; left > 0;)
            left = sleep(left);
}

int fdatasync(int fd) {
    delay("flush");
    return syscall(SYS_fdatasync, fd);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t at) {
    delay("write");
    return syscall(SYS_pwrite64, fd, bytes, length, at);
}

ssize_t pwritev64(int fd, const struct iovec *parts, int count, off64_t at) {
    delay("write");
    return syscall(SYS_pwritev, fd, parts, count, at, 0);
}

ssize_t pread64(int fd, void *bytes, size_t length, off64_t at) {
    if (at >= 4096)
        delay("read");
    return syscall(SYS_pread64, fd, bytes, length, at);
}
