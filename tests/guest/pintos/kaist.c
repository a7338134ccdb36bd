/* A 64-bit program with the calls of KAIST's Pintos. It prints the line of each check that fails. */

#ifndef SHIFT
#define SHIFT 0 /* for a team that has put calls of its own before `create` */
#endif

#define CALL(number, a, b, c, d, e) ({ \
    register long fourth __asm__("r10") = (long)(d), fifth __asm__("r8") = (long)(e); \
    long result; \
    __asm__ volatile("syscall" : "=a"(result) \
                     : "a"((long)(number < 5 ? number : number + SHIFT)), "D"((long)(a)), \
                       "S"((long)(b)), "d"((long)(c)), "r"(fourth), "r"(fifth) \
                     : "rcx", "r11", "memory"); \
    result; \
})

void halt(void) { CALL(0, 0, 0, 0, 0, 0); }
void exit(int status) { CALL(1, status, 0, 0, 0, 0); }
int fork(const char *name) { return CALL(2, name, 0, 0, 0, 0); }
int exec(const char *line) { return CALL(3, line, 0, 0, 0, 0); }
int wait(int child) { return CALL(4, child, 0, 0, 0, 0); }
int create(const char *path, unsigned size) { return CALL(5, path, size, 0, 0, 0); }
int open(const char *path) { return CALL(7, path, 0, 0, 0, 0); }
int filesize(int fd) { return CALL(8, fd, 0, 0, 0, 0); }
int read(int fd, void *buffer, unsigned length) { return CALL(9, fd, buffer, length, 0, 0); }
int write(int fd, const void *buffer, unsigned length) { return CALL(10, fd, buffer, length, 0, 0); }
void seek(int fd, unsigned position) { CALL(11, fd, position, 0, 0, 0); }
unsigned tell(int fd) { return CALL(12, fd, 0, 0, 0, 0); }
void close(int fd) { CALL(13, fd, 0, 0, 0, 0); }
char *mmap(void *at, long length, int writable, int fd, int offset) {
    return (char *)CALL(14, at, length, writable, fd, offset);
}
void munmap(void *at) { CALL(15, at, 0, 0, 0, 0); }
int mkdir(const char *path) { return CALL(17, path, 0, 0, 0, 0); }
int symlink(const char *target, const char *link) { return CALL(21, target, link, 0, 0, 0); }
int dup2(int old, int new) { return CALL(22, old, new, 0, 0, 0); }

#define TEXT(line) #line
#define FAILED(line) write(1, "line " TEXT(line) "\n", sizeof "line " TEXT(line))
#define CHECK(condition) ((condition) ? 0 : FAILED(__LINE__))

static char *const MAP = (char *)0x20000000;

static long sectors_read(void) {
    long count;
    __asm__ volatile("int $0x43" : "=a"(count));
    return count;
}

static void first_write_reads_nothing(void) {
    CHECK(create("first", 9));
    int fd = open("first");
    long before = sectors_read();
    CHECK(write(fd, "123456789", 9) == 9 && before > 0 && sectors_read() == before);
    close(fd);
}

static void descriptors(int fd) {
    CHECK(dup2(fd, 5000) == 5000 && dup2(77, 3) == -1 && dup2(fd, -1) == -1 && dup2(fd, fd) == fd);
    seek(5000, 2);
    int child = fork("twin");
    if (child == 0) {
        /* Its position is its own, and both of its descriptors share that. */
        CHECK(tell(fd) == 2);
        seek(fd, 9);
        CHECK(tell(5000) == 9);
        dup2(fd, 1);
        write(1, "hidden", 6);
        exit(5);
    }
    CHECK(wait(child) == 5 && tell(fd) == 2 && filesize(fd) == 5000);
    close(5000);
    CHECK(tell(fd) == 2 && filesize(5000) == -1);
    int last = fd;
    while (open("/") != -1) last++;
    CHECK(last == 129);
    while (last > fd) close(last--);
}

static void mappings(int fd) {
    CHECK(!mmap(MAP, 0, 1, fd, 0) && !mmap(MAP, 9, 1, fd, 1) && !mmap(MAP, -1, 1, fd, 0));
    CHECK(mmap(MAP, 100, 0, fd, 0) == MAP && MAP[9] == 'h');
    int child = fork("writer");
    if (child == 0) MAP[0] = 1, exit(0);
    CHECK(wait(child) == -1);
    munmap(MAP);
    CHECK(mmap(MAP, 8192, 1, fd, 4096) == MAP && MAP[4096] == 0);
    MAP[1] = 'm';
    munmap(MAP);
    char byte;
    seek(fd, 4097);
    CHECK(read(fd, &byte, 1) == 1 && byte == 'm' && filesize(fd) == 5000);
}

/* After `exec`: the descriptor is still open, and only the new file is kept from being written. */
static int replaced(void) {
    return tell(2) == 4098 && write(open("other"), "x", 1) == 0 && write(open("kaist"), "\177", 1) == 1;
}

void _start(int argc, char **argv) {
    CHECK(!argv[argc] && (long)__builtin_frame_address(0) % 16 == 0 && (long)argv >> 12 == 0x4747f);
    if (argc == 2) exit(replaced() ? 42 : 1);
    first_write_reads_nothing();
    CHECK(mkdir("d") && create("d/f", 5000) && symlink("d", "link") == 0 && symlink("d", "d") == -1);
    int fd = open("link/f");
    descriptors(fd);
    mappings(fd);
    int child = fork("lost");
    if (child == 0) exec("missing"), exit(0);
    CHECK(wait(child) == -1);
    exec("other again");
}
