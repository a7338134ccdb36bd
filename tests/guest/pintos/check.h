/* What the test programs share. A program prints each check that fails, and `done` at its end. */

#include "pintos.h"

#define CHECK(condition) \
    ((condition) ? (void)0 : (void)printf("%s:%d: not true: %s\n", __FILE__, __LINE__, #condition))

#define PAGE 4096u
#define STACK_TOP 0xc0000000u

static inline int number(const char *text) {
    int value = 0;
    while (*text) value = 10 * value + *text++ - '0';
    return value;
}

/* Starts `words`, with a number below 1000 as one more argument. */
static inline int exec_with(const char *words, int last) {
    char line[64], digits[] = { ' ', '0' + last / 100, '0' + last / 10 % 10, '0' + last % 10, 0 };
    memcpy(line, words, strlen(words));
    memcpy(line + strlen(words), digits, sizeof digits);
    return exec(line);
}

/* Makes the call whose number and arguments lie at `stack`. */
static inline int call_at(const void *stack) {
    int result;
    __asm__ volatile("mov %%esp, %%esi; mov %1, %%esp; int $0x30; mov %%esi, %%esp"
                     : "=a"(result) : "c"(stack) : "esi", "memory");
    return result;
}
