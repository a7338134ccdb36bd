/* Puts each kind of bad pointer to each use, in a child that must end with -1. */

#include "check.h"

enum { NULL_POINTER, UNMAPPED, BELOW_STACK, KERNEL, WRAPPING, OFF_DATA, OFF_STACK, READ_ONLY, KINDS };
enum { READ, READDIR, STORE, /* these three write */
       WRITE, PRINT, EXEC, CREATE, REMOVE, OPEN, CHDIR, MKDIR, NUMBER, LOAD, JUMP, USES };
enum { ARGUMENT = KINDS * USES, HUGE, DIVIDE, PRIVILEGED, PORT, OTHER_INTERRUPT, INVALID, STEP,
       RECURSION, CASES };

/* Gives the program a data segment, whose last bytes it does not need. */
static char data[16] __attribute__((used));
extern char _end[];

static char *end_of_data(void) { return (char *)(((unsigned)_end + PAGE - 1) & -PAGE); }

/* Two good bytes with no NUL among them, and then none. */
static char *last_bytes(char *end) { return memset(end - 2, 0xb8, 2); }

static char *pointer(int kind) {
    switch (kind) {
    case NULL_POINTER: return NULL;
    case UNMAPPED: return (char *)0x20000000;
    case BELOW_STACK: return (char *)STACK_TOP - 16 * PAGE;
    case KERNEL: return (char *)STACK_TOP;
    case WRAPPING: return (char *)-2;
    case OFF_DATA: return last_bytes(end_of_data());
    case OFF_STACK: return last_bytes((char *)STACK_TOP);
    default: return (char *)pointer;
    }
}

static void use(int how, char *bad) {
    int file = open("faults"), root = open("/");
    switch (how) {
    case READ: read(file, bad, 4); break;
    case READDIR: readdir(root, bad); break;
    case STORE: *(volatile int *)bad = 0; break;
    case WRITE: write(file, bad, 4); break;
    case PRINT: write(STDOUT_FILENO, bad, 4); break;
    case EXEC: exec(bad); break;
    case CREATE: create(bad, 0); break;
    case REMOVE: remove(bad); break;
    case OPEN: open(bad); break;
    case CHDIR: chdir(bad); break;
    case MKDIR: mkdir(bad); break;
    case NUMBER: call_at(bad); break;
    case LOAD: (void)*(volatile int *)bad; break;
    case JUMP: ((void (*)(void))bad)(); break;
    }
}

static int recurse(volatile char *above) {
    volatile char frame[100000];
    frame[0] = *above;
    return frame[0] ? 0 : recurse(frame) + frame[0];
}

static void misbehave(int which) {
    int *last = (int *)end_of_data() - 3;
    switch (which) {
    case ARGUMENT: last[0] = SYS_WRITE, last[1] = STDOUT_FILENO, last[2] = (int)"x", call_at(last); break;
    case HUGE: write(STDOUT_FILENO, last, -1u); break;
    case DIVIDE: __asm__ volatile("xor %%ecx, %%ecx; div %%ecx" ::: "eax", "ecx", "edx"); break;
    case PRIVILEGED: __asm__ volatile("hlt"); break;
    case PORT: __asm__ volatile("outb %al, $0xf4"); break;
    case OTHER_INTERRUPT: __asm__ volatile("int $0x80"); break;
    case INVALID: __asm__ volatile("ud2"); break;
    case STEP: __asm__ volatile("pushf; orl $0x100, (%esp); popf; nop"); break;
    case RECURSION: recurse(""); break;
    default: use(which % USES, pointer(which / USES));
    }
}

int main(int argc, char **argv) {
    /* The last argument is only there to be overwritten. */
    if (argc > 1) return misbehave(number(argv[1])), 0;
    int count = 0;
    for (int which = 0; which < CASES; which++) {
        if (which / USES == READ_ONLY && which % USES > STORE) continue;
        char line[] = "faults 000 spare";
        line[7] += which / 100, line[8] += which / 10 % 10, line[9] += which % 10;
        int child = exec(line);
        if (child == -1 || wait(child) != -1) printf("case %d survived\n", which);
        count++;
    }
    printf("done %d\n", count);
    return 0;
}
