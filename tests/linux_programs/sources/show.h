/* Prints each call with its result, for comparing one system's answers with another's. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long show(const char *call, long result) {
    if (result == -1) dprintf(1, "%s: %s\n", call, strerrorname_np(errno));
    else dprintf(1, "%s = %ld\n", call, result);
    return result;
}

#define SHOW(call) show(#call, (long)(call))
/* For a result that differs from run to run, unless it is a failure. */
#define TRY(call) show(#call, (long)(call) == -1 ? -1 : 0)
#define NOWHERE ((void *)8)

/* Runs the statements in a child, and shows how that ends. */
#define IN_CHILD(...) do { \
    pid_t child = fork(); \
    if (child == 0) { __VA_ARGS__; _exit(0); } \
    show_end(child); \
} while (0)

static void show_end(pid_t child) {
    int status = -1;
    while (waitpid(child, &status, 0) == -1 && errno == EINTR) {}
    dprintf(1, "child: status %d, signal %d\n", WEXITSTATUS(status), WTERMSIG(status));
}

static void put(const char *path, const char *text, mode_t mode) {
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, mode);
    if (write(fd, text, strlen(text)) < 0 || close(fd) < 0) abort();
}
