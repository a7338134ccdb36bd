/* The workloads of user/bench, for Linux. It works in the current directory, and prints
   "NAME MICROSECONDS us" for each. Built with -DTRIVIAL it is the program that is spawned. */
#ifdef TRIVIAL
int main(void) { return 0; }
#else
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { ENTRIES = 5000, LISTINGS = 20, REPEATS = 20000, SPAWNS = 300, ROUND_TRIPS = 5000 };
enum { MEBIBYTES = 64, CHUNK = 64 << 10, CHUNKS = (MEBIBYTES << 20) / CHUNK };
enum { SMALL = 512, SMALL_PIECES = 8192, SMALL_PASSES = 5 };
enum { FILES = 2000, FILE_SIZE = 3000, PASSES = 5, RECORD = 100, APPENDS = 20000 };
enum { SYNCED_APPENDS = 100, PAGE = 4096, PAGES = 4096, PROBES = 100 };

#define CHECK(holds) ((holds) ? (void)0 : (perror("wrong result: " #holds), exit(1)))
#define EACH(count) for (long n = 0; n < (count); n++)
#define TIME(name, operations, ...)                                          \
    do {                                                                     \
        double start = now();                                                \
        __VA_ARGS__;                                                         \
        dprintf(1, "%s %.3f us\n", name, (now() - start) / (operations));    \
    } while (0)

static char piece[CHUNK], expected[CHUNK];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

static const char *name(char letter, long number) {
    static char text[8];
    text[0] = letter;
    for (int at = 6; at > 0; at--, number /= 10) text[at] = '0' + number % 10;
    return text;
}

static int count(void) {
    int entries = -2;
    DIR *directory = opendir(".");
    CHECK(directory);
    while (readdir(directory)) entries++;
    closedir(directory);
    return entries;
}

static int create(const char *path) {
    int file = open(path, O_RDWR | O_CREAT | O_EXCL, 0644);
    CHECK(file >= 0);
    return file;
}

static void enter_new(const char *path) {
    CHECK(!mkdir(path, 0755) && !chdir(path));
    sync();
}

static void make_list_and_remove(void) {
    enter_new("directories");
    TIME("mkdir", ENTRIES, EACH(ENTRIES) CHECK(!mkdir(name('d', n), 0755)); sync());
    CHECK(count() == ENTRIES);
    enter_new("../files");
    TIME("create", ENTRIES, EACH(ENTRIES) close(create(name('f', n))); sync());
    CHECK(count() == ENTRIES);
    TIME("readdir", LISTINGS * ENTRIES, EACH(LISTINGS) CHECK(count() == ENTRIES));
    CHECK(!chdir("../directories"));
    TIME("rmdir", ENTRIES, EACH(ENTRIES) CHECK(!rmdir(name('d', n))); sync());
    CHECK(count() == 0 && !chdir(".."));
}

static void run(char *program) {
    pid_t child;
    int status;
    CHECK(!posix_spawn(&child, program, NULL, NULL, (char *[]){program, NULL}, (char *[]){NULL}));
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void spawn(char *program) {
    run(program);
    TIME("spawn", SPAWNS, EACH(SPAWNS) run(program));
}

static void write_pieces(int file, long length, long pieces) {
    EACH(pieces) {
        memcpy(piece, &n, 8);
        CHECK(write(file, piece, length) == length);
    }
    CHECK(!fsync(file));
}

/* Compares each piece's number, and `rest` bytes after it. */
static void read_pieces(int file, long length, long pieces, long rest) {
    CHECK(lseek(file, 0, SEEK_SET) == 0);
    EACH(pieces) {
        CHECK(read(file, piece, length) == length && !memcmp(piece, &n, 8));
        CHECK(!rest || !memcmp(piece + 8, expected + 8, rest));
    }
}

static void drop_caches(void) {
    int caches = open("/proc/sys/vm/drop_caches", O_WRONLY);
    sync();
    CHECK(write(caches, "3", 1) == 1 && !close(caches));
}

static void stream(void) {
    int file = create("large");
    sync();
    TIME("write", MEBIBYTES, write_pieces(file, CHUNK, CHUNKS));
    drop_caches();
    TIME("cold-read", MEBIBYTES, read_pieces(file, CHUNK, CHUNKS, 0));
    read_pieces(file, CHUNK, CHUNKS, CHUNK - 8);
}

static void small_reads(void) {
    int file = create("small");
    write_pieces(file, SMALL, SMALL_PIECES);
    read_pieces(file, SMALL, SMALL_PIECES, SMALL - 8);
    TIME("small-read", SMALL_PASSES * SMALL_PIECES,
         EACH(SMALL_PASSES) read_pieces(file, SMALL, SMALL_PIECES, 0));
}

static void open_close(void) {
    const char *path = "one/two/three/four/five/six/seven/eight";
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));)
        CHECK(!mkdir(strndup(path, slash - path), 0755));
    close(create(path));
    sync();
    TIME("open-close", REPEATS, EACH(REPEATS) CHECK(!close(open(path, O_RDONLY))));
}

static void ipc(void) {
    int there[2], back[2];
    long message;
    CHECK(!pipe(there) && !pipe(back));
    if (fork() == 0) {
        EACH(ROUND_TRIPS) CHECK(read(there[0], &message, 8) == 8 && write(back[1], &message, 8) == 8);
        exit(0);
    }
    TIME("ipc", ROUND_TRIPS, EACH(ROUND_TRIPS) CHECK(
        write(there[1], &n, 8) == 8 && read(back[0], &message, 8) == 8 && message == n));
    CHECK(wait(NULL) > 0);
}

/* Two paths can be in use at once, if their letters differ. */
static const char *small_path(char letter, long number) {
    static char paths[2][12] = {"a/b/", "a/b/"};
    return memcpy(paths[letter % 2] + 4, name(letter, number), 8) - 4;
}

static void write_small(long n) {
    int file = open(small_path('f', n), O_WRONLY | O_CREAT | O_TRUNC, 0644);
    memcpy(piece, &n, 8);
    CHECK(write(file, piece, FILE_SIZE) == FILE_SIZE && !close(file));
}

static void read_small(long n) {
    int file = open(small_path('f', n), O_RDONLY);
    CHECK(read(file, piece, FILE_SIZE) == FILE_SIZE && !memcmp(piece, &n, 8) && !close(file));
}

static long size_of(const char *path) {
    struct stat found;
    return stat(path, &found) ? -1 : found.st_size;
}

static void stat_small(long n) { CHECK(size_of(small_path('f', n)) == FILE_SIZE); }

static void small_files(void) {
    CHECK(!mkdir("a", 0755) && !mkdir("a/b", 0755));
    sync();
    TIME("small-files", FILES, EACH(FILES) write_small(n); sync());
    drop_caches();
    TIME("cold-stat", FILES, EACH(FILES) stat_small(n));
    drop_caches();
    TIME("cold-small-files", FILES, EACH(FILES) read_small(n));
    TIME("stat", PASSES * FILES, EACH(PASSES * FILES) stat_small(n % FILES));
    TIME("warm-small-files", PASSES * FILES, EACH(PASSES * FILES) read_small(n % FILES));
    TIME("rename", FILES, EACH(FILES) CHECK(!rename(small_path('f', n), small_path('g', n))); sync());
    TIME("unlink", FILES, EACH(FILES) CHECK(!unlink(small_path('g', n))); sync());
    CHECK(!rmdir("a/b"));
}

static void append(void) {
    int file = open("log", O_WRONLY | O_CREAT | O_APPEND, 0644);
    TIME("append", APPENDS, EACH(APPENDS) CHECK(write(file, piece, RECORD) == RECORD); fsync(file));
    TIME("append-fsync", SYNCED_APPENDS,
         EACH(SYNCED_APPENDS) CHECK(write(file, piece, RECORD) == RECORD && !fsync(file)));
    CHECK(size_of("log") == (APPENDS + SYNCED_APPENDS) * RECORD);
}

static void write_page(int file, long page, long stamp) {
    stamp += page;
    memcpy(piece, &stamp, 8);
    CHECK(pwrite(file, piece, PAGE, page * PAGE) == PAGE);
}

static void read_page(int file, long page, long stamp) {
    stamp += page;
    CHECK(pread(file, piece, PAGE, page * PAGE) == PAGE && !memcmp(piece, &stamp, 8));
}

static void at_random(void) {
    int file = create("table");
    EACH(PAGES) write_page(file, n, 0);
    sync();
    EACH(PAGES) read_page(file, n, 0);
    TIME("random-read", PASSES * PAGES, EACH(PASSES * PAGES) read_page(file, n * 1009 % PAGES, 0));
    TIME("random-write", PAGES, EACH(PAGES) write_page(file, n * 1009 % PAGES, 1); fsync(file));
    EACH(PAGES) read_page(file, n, 1);
}

static void stat_beside_fsync(void) {
    double total = 0;
    CHECK(write(create("quiet"), "", 1) == 1);
    pid_t child = fork();
    if (child == 0)
        for (int file = create("busy");;) CHECK(write(file, piece, PAGE) == PAGE && !fsync(file));
    EACH(PROBES) {
        usleep(10000);
        double start = now();
        CHECK(size_of("quiet") == 1);
        total += now() - start;
    }
    CHECK(!kill(child, SIGKILL) && wait(NULL) == child && size_of("busy") > PAGE);
    dprintf(1, "stat-beside-fsync %.3f us\n", total / PROBES);
}

int main(int words, char **word) {
    EACH(CHUNK) piece[n] = expected[n] = n % 251;
    if (words == 3 && !strcmp(word[1], "spawn")) return spawn(word[2]), 0;
    if (words == 2 && !strcmp(word[1], "stat-beside-fsync")) return stat_beside_fsync(), 0;
    make_list_and_remove();
    spawn("/bin/trivial");
    stream();
    open_close();
    small_reads();
    TIME("chdir", 2 * REPEATS, EACH(REPEATS) CHECK(!chdir("one") && !chdir("..")));
    ipc();
    small_files();
    append();
    at_random();
    return 0;
}
#endif
