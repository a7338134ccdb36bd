/* What a Linux program cannot do on Sapwood, and what becomes of it when it tries. */
#include "show.h"
#include <pthread.h>
#include <sys/socket.h>

static void *nothing(void *argument) { return argument; }

static void out_of_scope(void) {
    pthread_t thread;
    SHOW(pthread_create(&thread, NULL, nothing, NULL) == ENOSYS);
    TRY(mmap(NULL, 1, PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    TRY(mmap(NULL, 1, PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    SHOW(mprotect(mmap(NULL, 1, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0), 1, PROT_WRITE));
    SHOW(raise(SIGSTOP)); SHOW(syscall(999)); SHOW(setuid(1));
    SHOW(socket(AF_INET, SOCK_STREAM, 0)); SHOW(socket(AF_INET, SOCK_STREAM, 0));
}

static void rights(void) {
    int reached = 0;
    for (pid_t pid = 1; pid < getpid(); pid++) reached += kill(pid, SIGKILL) == 0 || (pid > 1 && kill(-pid, SIGTERM) == 0);
    SHOW(reached); SHOW(syscall(SYS_reboot));
    IN_CHILD(__asm__("out %al, $0xf4")); IN_CHILD(__asm__("int $0x80"));
    IN_CHILD(*(volatile char *)0xffff800000100000);
    void *library = (void *)0x100100000;
    SHOW(write(1, library, 1)); SHOW(munmap(library, 4096)); SHOW(mprotect(library, 4096, PROT_WRITE));
    TRY(mmap(NULL, 3u << 30, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    /* It can wreck its own library, and then ends alone. */
    pid_t child = fork();
    if (child == 0) memset((void *)0x100070000, 0xcc, 0x10000), _exit(0);
    SHOW(waitpid(child, NULL, 0) == child);
}

/* Each child makes calls with random numbers and arguments. None may make the library fail. */
static void random_calls(int children) {
    static const int spared[] = {SYS_exit, SYS_exit_group, SYS_kill, SYS_tkill, SYS_tgkill, SYS_fork, SYS_vfork,
        SYS_clone, SYS_munmap, SYS_mprotect, SYS_brk, SYS_arch_prctl, SYS_rt_sigreturn, SYS_rt_sigaction,
        SYS_rt_sigprocmask, SYS_rt_sigsuspend, SYS_alarm, SYS_setitimer, SYS_ppoll, SYS_pselect6, SYS_rt_sigtimedwait};
    static const char *paths[] = {"a", "b", "a/b", ".", "", "a/", "/dev/null", "/proc/self/fd/4", "/dev/fd/3/a"};
    /* Apart from the program's variables, which a long result would overwrite. */
    long *arena = mmap(NULL, 32768, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int failed = 0;
    for (int seed = 0; seed < children; seed++) {
        pid_t child = fork();
        if (child == 0) {
            srandom(seed), close(0), close(1), signal(SIGPIPE, SIG_IGN), signal(SIGALRM, (void *)nothing);
            siginterrupt(SIGALRM, 1), ualarm(10000, 10000);
            for (int round = 0; round < 2000; round++) {
                long number = random() % 335, words[6], skip = 0;
                for (int index = 0; index < sizeof spared / sizeof *spared; index++) skip |= number == spared[index];
                for (int index = 0; index < 6; index++) {
                    long choices[] = {random() % 8, random() % 8, (long)paths[random() % 9], (long)&arena[random() % 64],
                        AT_FDCWD, -1 - random() % 3, 1L << random() % 64, (1UL << 63) - 1};
                    arena[random() % 70] = choices[random() % 8];
                    words[index] = choices[random() % 8];
                }
                if (!skip) syscall(number, words[0], words[1], words[2], words[3], words[4], words[5]);
            }
            _exit(0);
        }
        int status;
        waitpid(child, &status, 0);
        failed += WIFEXITED(status) && WEXITSTATUS(status) != 0;
    }
    SHOW(failed);
}

int main(int count, char **words) {
    if (strcmp(words[1], "scope") == 0) return out_of_scope(), 3;
    if (strcmp(words[1], "rights") == 0) rights();
    else random_calls(atoi(words[1]));
}
