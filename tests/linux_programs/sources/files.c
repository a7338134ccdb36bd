/* Linux's file calls, and the errors of each. */
#include "show.h"

static char buffer[1 << 20], name[5000];
static struct stat st, other;

static void describe(const char *path) {
    if (lstat(path, &st) == -1) show(path, -1);
    else if (S_ISDIR(st.st_mode)) dprintf(1, "%s: %o\n", path, st.st_mode);
    else dprintf(1, "%s: %o, %ld links, %ld bytes\n", path, st.st_mode, st.st_nlink, st.st_size);
}

static void names(void) {
    SHOW(mkdir("d", 0777)); SHOW(mkdir("d", 0777)); SHOW(mkdir("d/e/f", 0777)); SHOW(mkdir("", 0));
    SHOW(mkdir("d/e/", 01750)); SHOW(mkdir(".", 0)); describe("d"); describe("d/e");
    put("f", "text", 0666); describe("f"); describe("f/"); describe("f/x"); describe("");
    SHOW(symlink("f", "s")); SHOW(symlink("", "t")); SHOW(symlink("f", "t/")); SHOW(symlink("f", "f/"));
    SHOW(symlink("loop", "loop")); SHOW(symlink("none", "dangling")); SHOW(symlink("d", "sd"));
    SHOW(readlink("s", buffer, 9)); SHOW(readlink("loop", buffer, 2)); SHOW(readlink("f", buffer, 9));
    SHOW(link("f", "h")); SHOW(link("f", "h")); SHOW(link("d", "dd")); SHOW(link("s", "hs"));
    SHOW(linkat(AT_FDCWD, "s", AT_FDCWD, "hf", AT_SYMLINK_FOLLOW)); describe("hs"); describe("hf");
    SHOW(unlink("d")); SHOW(unlink(".")); SHOW(unlink("f/")); SHOW(unlink("none")); SHOW(unlink("sd/"));
    SHOW(rmdir("f")); SHOW(rmdir("d")); SHOW(rmdir("d/e/.")); SHOW(rmdir("d/e/..")); SHOW(rmdir("sd"));
    SHOW(rename("f", "d")); SHOW(rename("d", "f")); SHOW(rename("d", "d/e/x")); SHOW(rename("d/e", "d"));
    SHOW(rename("f", "h")); SHOW(rename(".", "x")); SHOW(rename("f", "x/")); SHOW(rename("none", "x"));
    SHOW(renameat2(AT_FDCWD, "s", AT_FDCWD, "f", RENAME_NOREPLACE));
    SHOW(mkfifo("p", 0666)); describe("p"); SHOW(mknod("n", 0640, 0)); describe("n");
    SHOW(access("f", R_OK | W_OK)); SHOW(access("f", X_OK)); SHOW(access("d", X_OK)); SHOW(access("dangling", F_OK));
    SHOW(chdir("f")); SHOW(chdir("loop")); SHOW(stat(NOWHERE, &st)); SHOW(syscall(SYS_stat, "f", NOWHERE));
    memset(name, 'n', 256); SHOW(mkdir(name, 0777)); name[255] = 0; SHOW(mkdir(name, 0777)); SHOW(rmdir(name));
    memset(name, '/', 4096); SHOW(stat(name, &st)); name[4095] = 0; SHOW(stat(name, &st));
    SHOW(syscall(SYS_getcwd, buffer, 1));

    int d = SHOW(open("d", O_RDONLY | O_DIRECTORY)), f = open("f", O_RDONLY);
    SHOW(mkdirat(d, "x", 0700)); SHOW(symlinkat("../f", d, "l")); SHOW(renameat(d, "l", d, "x/l"));
    SHOW(fstatat(d, "x/l", &st, 0)); SHOW(fstatat(d, "x/l", &st, AT_SYMLINK_NOFOLLOW)); SHOW(fstatat(d, "", &st, 0));
    SHOW(fstatat(f, "", &st, AT_EMPTY_PATH)); SHOW(fstatat(f, "x", &st, 0)); SHOW(fstatat(99, "x", &st, 0));
    SHOW(fstatat(99, "/", &st, 0)); SHOW(unlinkat(d, "x/l", 0)); SHOW(unlinkat(d, "x", 1)); SHOW(fchdir(f));
    SHOW(fchdir(d)); SHOW(chdir("x")); SHOW(unlinkat(d, "x", AT_REMOVEDIR));
    SHOW(syscall(SYS_getcwd, buffer, 999)); SHOW(creat("new", 0666)); SHOW(fchdir(d)); SHOW(chdir(".."));
    close(d); close(f);
}

static void opening(void) {
    SHOW(open("none", O_RDONLY)); SHOW(open("d", O_WRONLY)); SHOW(open("d", O_CREAT, 0)); SHOW(open("new/", O_CREAT, 0));
    SHOW(open("f", O_DIRECTORY)); SHOW(open("s", O_NOFOLLOW)); SHOW(open("loop", O_RDONLY));
    SHOW(open("f", O_CREAT | O_EXCL, 0)); SHOW(open("dangling", O_CREAT | O_EXCL, 0));
    SHOW(close(open("dangling", O_CREAT, 0644))); describe("none");
    SHOW(umask(077)); SHOW(close(creat("private", 04777))); describe("private"); SHOW(umask(022));
    int place = SHOW(open("s", O_PATH | O_NOFOLLOW));
    SHOW(read(place, buffer, 1)); SHOW(fstat(place, &st) + S_ISLNK(st.st_mode)); SHOW(readlinkat(place, "", buffer, 9));
    SHOW(close(place)); SHOW(close(place));

    int f = open("f", O_RDONLY | O_CLOEXEC), g = SHOW(dup(f));
    SHOW(read(f, buffer, 1)); SHOW(lseek(g, 0, SEEK_CUR)); SHOW(fcntl(f, F_GETFD)); SHOW(fcntl(g, F_GETFD));
    SHOW(dup2(f, f)); SHOW(dup3(f, f, 0)); SHOW(dup2(99, f)); SHOW(dup2(f, -1)); SHOW(fcntl(f, F_DUPFD_CLOEXEC, 40));
    SHOW(close(f)); SHOW(read(g, buffer, 9)); SHOW(fcntl(g, F_GETFL) & (O_ACCMODE | O_APPEND)); SHOW(write(g, "x", 1));
    SHOW(close_range(3, ~0, 0)); SHOW(fcntl(40, F_GETFD));
    IN_CHILD(setrlimit(RLIMIT_NOFILE, &(struct rlimit){4, 4}); SHOW(dup(1)); SHOW(open("f", O_RDONLY)));
}

static void copying(void) {
    put("from", "0123456789", 0644);
    int from = open("from", O_RDONLY), to = open("to", O_RDWR | O_CREAT, 0644), d = open("d", O_RDONLY);
    int appender = open("to", O_WRONLY | O_APPEND);
    off_t in = 8, out = 20;
    SHOW(copy_file_range(from, 0, to, 0, 4, 0)); SHOW(copy_file_range(from, &in, to, &out, 99, 0)); SHOW(in + 100 * out);
    SHOW(copy_file_range(from, 0, to, 0, 99, 0)); SHOW(copy_file_range(from, 0, to, 0, 99, 0));
    SHOW(lseek(from, 0, SEEK_CUR)); SHOW(lseek(to, 0, SEEK_CUR)); SHOW(lseek(from, 0, SEEK_SET));
    SHOW(copy_file_range(from, 0, to, 0, 1, 1)); SHOW(copy_file_range(to, 0, from, 0, 1, 0));
    SHOW(copy_file_range(from, 0, appender, 0, 1, 0)); SHOW(copy_file_range(d, 0, to, 0, 1, 0));
    SHOW(copy_file_range(from, NOWHERE, to, 0, 1, 0)); SHOW(copy_file_range(99, 0, to, 0, 1, 0));
    out = 12; SHOW(copy_file_range(to, 0, to, &out, 5, 0)); SHOW(lseek(to, 0, SEEK_CUR));
    in = 0; SHOW(copy_file_range(to, &in, to, 0, 5, 0));
    int length = SHOW(pread(to, buffer, 99, 0));
    for (int at = 0; at < length; at++) dprintf(1, "%c", buffer[at] ? buffer[at] : '.');
    close(from); close(to); close(d); close(appender);
}

static void content(void) {
    int f = open("data", O_RDWR | O_CREAT, 0644), w = open("data", O_WRONLY), d = open("d", O_RDONLY);
    memset(buffer, 'a', sizeof buffer);
    SHOW(write(f, buffer, sizeof buffer)); SHOW(pread(f, buffer, sizeof buffer, 5)); SHOW(read(f, buffer, 9));
    SHOW(read(w, buffer, 1)); SHOW(read(d, buffer, 1)); SHOW(pread(f, NOWHERE, 1, 0)); SHOW(write(f, NOWHERE, 1));
    SHOW(pread(f, buffer, 1, -1)); SHOW(lseek(f, -1, SEEK_SET)); SHOW(lseek(f, -3, SEEK_END)); SHOW(lseek(f, 0, 9));
    SHOW(lseek(f, 1 << 21, SEEK_DATA)); SHOW(ftruncate(f, 3)); SHOW(ftruncate(f, -1)); SHOW(ftruncate(d, 0));
    SHOW(pwrite(f, "z", 1, 9)); SHOW(pread(f, buffer, 99, 0) + buffer[5]); SHOW(truncate("d", 0)); SHOW(truncate("p", 0));
    SHOW(fcntl(w, F_SETFL, O_APPEND)); SHOW(write(w, "end", 3)); SHOW(lseek(w, 0, SEEK_CUR));
    struct iovec parts[] = {{buffer, 2}, {NULL, 0}, {buffer + 9, 20000}};
    SHOW(pwritev(f, parts, 3, 1)); SHOW(lseek(f, 0, SEEK_SET)); SHOW(readv(f, parts, 3)); SHOW(writev(f, parts, 1));
    SHOW(fsync(f)); SHOW(fdatasync(d)); SHOW(unlink("data")); SHOW(fstat(f, &st) + st.st_nlink); SHOW(pread(f, buffer, 4, 0));

    char *map = mmap(NULL, 30000, PROT_READ | PROT_WRITE, MAP_PRIVATE, f, 4096);
    SHOW(map[0] + map[16000]); map[0] = 'b'; SHOW(pread(f, buffer, 1, 4096) + buffer[0]);
    SHOW(mprotect(map, 4096, PROT_NONE)); SHOW(write(f, map, 1)); SHOW(mprotect(map, 1, PROT_READ)); SHOW(map[0]);
    SHOW(munmap(map + 4096, 4096)); SHOW(mprotect(map, 9000, PROT_READ)); SHOW(munmap(map + 1, 1));
    TRY(mmap(NULL, 1, PROT_READ, MAP_PRIVATE, w, 0)); TRY(mmap(NULL, 1, PROT_READ, MAP_PRIVATE, d, 0));
    TRY(mmap(NULL, 0, PROT_READ, MAP_PRIVATE, f, 0)); TRY(mmap(NULL, 1, PROT_READ, MAP_SHARED, f, 0));
    TRY(mmap(map, 1, PROT_READ, MAP_PRIVATE | MAP_FIXED_NOREPLACE, f, 0));
    char *wide = mmap(NULL, 1 << 30, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    SHOW(mprotect(wide + 8192, 1, PROT_READ | PROT_WRITE)); SHOW(wide[8192]++); SHOW(munmap(wide, 1 << 30));
    close_range(3, ~0, 0);
}

static void attributes(void) {
    struct timespec times[] = {{1000, 0}, {2000, 0}};
    SHOW(chmod("s", 02751)); describe("f"); SHOW(chmod("none/x", 0)); SHOW(chown("f", -1, -1));
    SHOW(utimensat(AT_FDCWD, "s", times, 0)); SHOW(stat("f", &st) + st.st_atime + st.st_mtime);
    times[0].tv_nsec = UTIME_OMIT, times[1].tv_sec = 5;
    SHOW(utimensat(AT_FDCWD, "s", times, AT_SYMLINK_NOFOLLOW)); SHOW(lstat("s", &st) + st.st_mtime);
    SHOW(utimensat(AT_FDCWD, "f", times, 0)); SHOW(stat("f", &st) + st.st_atime + st.st_mtime);
    times[1].tv_nsec = -5; SHOW(utimensat(AT_FDCWD, "f", times, 0));
    SHOW(utimensat(AT_FDCWD, "f", NULL, 0)); SHOW(stat("f", &st) + (labs(st.st_mtime - time(NULL)) < 60));
    SHOW(stat("h", &other) + (st.st_ino == other.st_ino && st.st_dev == other.st_dev));
    SHOW(syscall(SYS_utime, "f", (long[]){5, 6})); SHOW(stat("f", &st) + st.st_atime * 10 + st.st_mtime);
    SHOW(syscall(SYS_utimes, "f", (long[]){7, 8, 9, 10})); SHOW(stat("f", &st) + st.st_mtim.tv_nsec);
    SHOW(syscall(SYS_futimesat, AT_FDCWD, "f", (long[]){7, 1000000, 9, 10}));
    for (mode_t mode = 06744; mode < 06760; mode += 010) {
        chmod("f", mode); SHOW(chown("f", getuid(), -1)); describe("f");
        chmod("d", mode); SHOW(chown("d", -1, getgid())); describe("d");
    }
    int place = open("f", O_PATH);
    SHOW(fchmod(place, 0)); SHOW(fchown(place, -1, -1)); SHOW(futimens(place, NULL));
    SHOW(fcntl(place, F_SETFL, 0)); SHOW(fcntl(place, F_GETFL)); close(place);
}

static void listing(void) {
    mkdir("many", 0777);
    for (int index = 0; index < 300; index++) sprintf(name, "many/%0*d", index % 250 + 1, index), put(name, "", 0644);
    int d = open("many", O_RDONLY);
    SHOW(syscall(SYS_getdents64, d, buffer, 8));
    for (int room = 288; room < 100000; room *= 13) {
        long count = 0, agreeing = 0, length;
        lseek(d, 0, SEEK_SET);
        while ((length = syscall(SYS_getdents64, d, buffer, room)) > 0)
            for (struct dirent64 *it = (void *)buffer; (char *)it < buffer + length; it = (void *)it + it->d_reclen) {
                fstatat(d, it->d_name, &st, 0);
                count++, agreeing += st.st_ino == it->d_ino && IFTODT(st.st_mode) == it->d_type;
            }
        dprintf(1, "%ld entries, %ld agree\n", count, agreeing);
    }
    DIR *stream = fdopendir(d);
    for (int skipped = 1; skipped < 200; skipped *= 2) {
        rewinddir(stream);
        for (int index = 0; index < skipped; index++) readdir(stream);
        long place = telldir(stream);
        strcpy(name, readdir(stream)->d_name), seekdir(stream, place);
        SHOW(strcmp(name, readdir(stream)->d_name));
    }
    closedir(stream);
}

static void locks(void) {
    int f = open("f", O_RDWR), again = open("f", O_RDONLY);
    struct flock lock = {F_WRLCK, SEEK_SET, 10, 5}, asked = {F_RDLCK, SEEK_SET, 0, 0};
    SHOW(fcntl(again, F_SETLK, &lock)); SHOW(fcntl(f, F_SETLK, &lock));
    IN_CHILD(SHOW(fcntl(f, F_SETLK, &asked)); SHOW(fcntl(f, F_GETLK, &asked));
             SHOW(asked.l_type * 1000 + asked.l_start * 10 + asked.l_len); SHOW(asked.l_pid == getppid()));
    pid_t waiter = fork();
    if (waiter == 0) _exit(fcntl(f, F_SETLKW, &asked) + 7);
    usleep(30000); close(again); show_end(waiter);
    again = open("f", O_RDONLY);
    SHOW(flock(f, LOCK_EX)); SHOW(flock(again, LOCK_SH | LOCK_NB)); SHOW(flock(dup(f), LOCK_SH | LOCK_NB));
    SHOW(flock(again, LOCK_SH)); SHOW(flock(f, 0));
    close_range(3, ~0, 0);
}

static void pipes(void) {
    int ends[2];
    SHOW(pipe2(ends, O_NONBLOCK)); SHOW(read(ends[0], buffer, 1)); SHOW(read(ends[1], buffer, 1)); SHOW(read(ends[0], buffer, 0));
    SHOW(lseek(ends[0], 0, SEEK_CUR)); SHOW(pwrite(ends[1], "x", 1, 0)); SHOW(fstat(ends[0], &st) + S_ISFIFO(st.st_mode));
    struct pollfd polled[] = {{ends[0], POLLIN}, {ends[1], POLLOUT}, {-1, POLLIN}, {99, POLLIN}};
#define POLL(count, time) (SHOW(poll(polled, count, time)), \
    dprintf(1, "%x %x %x\n", polled[0].revents, polled[1].revents, polled[3].revents))
    POLL(1, 20); POLL(4, -1);
    while (write(ends[1], buffer, 4096) > 0) {}
    SHOW(write(ends[1], buffer, 4096)); POLL(2, -1);
    fd_set in, out;
    FD_ZERO(&in); FD_ZERO(&out); FD_SET(ends[0], &in); FD_SET(ends[1], &out);
    SHOW(select(9, &in, &out, NULL, NULL) * 100 + FD_ISSET(ends[0], &in) * 10 + FD_ISSET(ends[1], &out));
    FD_SET(8, &in); SHOW(select(9, &in, NULL, NULL, NULL));
    while (read(ends[0], buffer, 9999) > 0) {}
    close(ends[1]); POLL(1, -1); SHOW(read(ends[0], buffer, 1)); close(ends[0]);

    SHOW(pipe(ends));
    pid_t writer = fork();
    if (writer == 0) _exit(write(ends[1], buffer, sizeof buffer) == sizeof buffer);
    long total = 0;
    while (total < sizeof buffer) total += read(ends[0], buffer, 50000);
    show_end(writer); close(ends[0]); polled[0].fd = -1; POLL(2, 0);
    IN_CHILD(SHOW(write(ends[1], "x", 1))); IN_CHILD(signal(SIGPIPE, SIG_IGN); SHOW(write(ends[1], "x", 1)));
    close(ends[1]);

    SHOW(open("p", O_WRONLY | O_NONBLOCK)); SHOW(close(open("p", O_RDONLY | O_NONBLOCK))); SHOW(close(open("p", O_RDWR)));
    if ((writer = fork()) == 0) usleep(30000), put("p", "through", 0), _exit(0);
    int reader = open("p", O_RDONLY);
    SHOW(read(reader, buffer, 99)); SHOW(read(reader, buffer, 99)); show_end(writer); close(reader);
}

static void special_files(void) {
    int null = open("/dev/null", O_RDWR | O_CREAT | O_TRUNC, 0), zero = open("/dev/zero", O_RDONLY);
    SHOW(write(null, buffer, 999999)); SHOW(read(null, buffer, 1)); SHOW(read(zero, buffer, 9) + buffer[8]);
    SHOW(fstat(null, &st) + st.st_rdev); describe("/dev/null"); SHOW(isatty(null)); SHOW(write(zero, buffer, 1));
    SHOW(read(open("/dev/urandom", O_RDONLY), buffer, 64) + !memcmp(buffer, buffer + 32, 32));
    int f = SHOW(open("n", O_RDWR)), d = SHOW(open("d", O_RDONLY));
    SHOW(write(f, "abc", 3)); SHOW(read(open("/proc/self/fd/6", O_RDONLY), buffer, 9)); SHOW(access("/proc/self/fd/7/e", F_OK));
    for (int fd = f; fd <= d; fd++) {
        sprintf(name, "/proc/self/fd/%d", fd), memset(buffer, 0, 5000);
        TRY(readlink(name, buffer, 4096)); dprintf(1, "%s\n", strrchr(buffer, '/'));
    }
    SHOW(access("/proc/self/fd/77", F_OK));
    dprintf(1, "%s %s\n", strrchr(realpath("/proc/self/exe", name), '/'), realpath("/dev/null", buffer));
}

int main(void) {
    close_range(3, ~0, 0);
    names(); opening(); copying(); content(); attributes(); listing(); locks(); pipes(); special_files();
}
