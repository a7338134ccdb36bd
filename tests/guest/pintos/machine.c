/* The state that a program starts with, and what calls and preemption leave alone. */

#include "check.h"

static char pages[2 * PAGE] __attribute__((aligned(PAGE)));
static char *const border = pages + PAGE;

/* A call's number, arguments, string and buffer, each across a page border at every offset. */
static void borders(void) {
    CHECK(create("border", 0));
    int fd = open("border");
    for (int before = 1; before < 16; before++) {
        int call[] = { SYS_WRITE, fd, (int)"0123456789abcdef", 16 };
        CHECK(call_at(memcpy(border - before, call, sizeof call)) == 16);
        int other = open(memcpy(border - before, "./././././/border", 18));
        seek(other, tell(fd) - 16);
        CHECK(read(other, border - before, 16) == 16 && !memcmp(border - before, "0123456789abcdef", 16));
        CHECK(write(other, border - before, 16) == 16);
        close(other);
    }
    CHECK(wait(exec(memcpy(border - 3, "tool exit 9", 12))) == 9);
}

/* The last word of user memory is enough for a call that needs no more. */
static void top_of_memory(void) {
    int *top = (int *)STACK_TOP - 2, saved[] = { top[0], top[1] };
    top[0] = SYS_FILESIZE, top[1] = 99;
    CHECK(call_at(top) == -1);
    memcpy(top, saved, sizeof saved);
}

static void general_registers(void) {
    int b = 11, c = 12, d = 13, s = 14, i = 15, result;
    __asm__ volatile("push $1f; push %[open]; stc; std; int $0x30; cld; setc %%al\n"
                     "add $8, %%esp\n"
                     ".pushsection .rodata; 1: .asciz \"/\"; .popsection"
                     : "=a"(result), "+b"(b), "+c"(c), "+d"(d), "+S"(s), "+D"(i)
                     : [open] "i"(SYS_OPEN) : "memory");
    CHECK((result & 0xff) == 1 && b == 11 && c == 12 && d == 13 && s == 14 && i == 15);
}

struct fpu {
    unsigned short control, status;
    unsigned char tags, rest[19];
    unsigned sse_control, mask;
    unsigned char registers[256], unused[224];
} __attribute__((aligned(16)));

#define SAVE(fpu) __asm__ volatile("fxsave %0" : "=m"(fpu) :: "memory")

static struct fpu before, after;

/* Fills the unit with values of this process's own, and unmasks every SSE exception. */
static void fill_fpu(int seed) {
    unsigned short control = 0x0b7f;
    unsigned sse_control = 0x6000;
    for (int i = seed; i < seed + 8; i++) __asm__ volatile("fildl %0" :: "m"(i));
    __asm__ volatile("fldcw %0; ldmxcsr %1; movd %2, %%xmm0; movd %2, %%xmm7"
                     :: "m"(control), "m"(sse_control), "r"(seed));
    SAVE(before);
}

static bool fpu_is_kept(void) {
    SAVE(after);
    return !memcmp(&before, &after, 5) && before.sse_control == after.sse_control
        && !memcmp(before.registers, after.registers, sizeof after.registers);
}

static void fresh_fpu(void) {
    SAVE(after);
    CHECK(after.control == 0x37f && after.status == 0 && after.tags == 0);
    CHECK(after.sse_control == 0x1f80 && !memcmp(after.registers, pages, sizeof after.registers));
}

/* Spins, with no call, until the counter shows that another process has had the processor. */
static void be_preempted(void) {
    unsigned long long last = __builtin_ia32_rdtsc(), now;
    while ((now = __builtin_ia32_rdtsc()) - last < 3000000) last = now;
}

static void floating_point(void) {
    fill_fpu(100);
    int child = exec("machine rival");
    CHECK(fpu_is_kept());
    for (int i = 0; i < 3; i++) be_preempted();
    CHECK(fpu_is_kept());
    syscall(SYS_COMPUTE_E, 10);
    CHECK(create("stop", 0) && wait(child) == 0 && fpu_is_kept());
}

static int rival(void) {
    fill_fpu(200);
    while (open("stop") == -1)
        for (volatile int i = 0; i < 100000; i++) continue;
    return !fpu_is_kept();
}

static void large_frame(void) {
    char frame[1 << 20];
    CHECK(read(open("border"), frame + sizeof frame / 2, 4) == 4 && frame[sizeof frame / 2 + 3] == '3');
}

int main(int argc, char **argv) {
    fresh_fpu();
    if (argc > 1 && !strcmp(argv[1], "rival")) return rival();
    borders();
    top_of_memory();
    general_registers();
    large_frame();
    floating_point();
    printf("done\n");
    return 0;
}
