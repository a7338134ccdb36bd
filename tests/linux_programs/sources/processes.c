/* Linux's calls on processes, signals and time. */
#include "show.h"

extern char **environ;
static volatile int caught, shared;
static sigjmp_buf rescue;
static char spare_stack[1 << 16], buffer[99];

static void count(int signal) { caught++; }

static void handle(int signal, void *handler, int flags) {
    sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
}

static void soon(long interval) {
    setitimer(ITIMER_REAL, &(struct itimerval){{0, interval}, {0, 20000}}, NULL);
}

static void escape(int signal, siginfo_t *information, void *context) {
    char here;
    int on_spare = &here > spare_stack && &here < spare_stack + sizeof spare_stack;
    dprintf(1, "signal %d, at 8: %d, spare stack: %d\n", signal, information->si_addr == NOWHERE, on_spare);
    siglongjmp(rescue, 1);
}

static void disturb(int signal) {
    __asm__ volatile("pcmpeqd %%xmm0, %%xmm0; pcmpeqd %%xmm1, %%xmm1" ::: "xmm0", "xmm1");
    caught++;
}

static int recurse(int depth) {
    volatile char frame[4000] = {1};
    return depth == 0 ? 0 : recurse(depth - 1) + frame[0];
}

static void children(char *self) {
    pid_t parent = getpid(), child;
    IN_CHILD(shared = 1; _exit(256 + 3 + (getppid() != parent) + (getpid() == parent))); SHOW(shared);
    if ((child = vfork()) == 0) shared = 2, close(1), _exit(4);
    show_end(child); SHOW(shared);
    SHOW(wait(NULL)); SHOW(waitpid(1, NULL, 0));
    if ((child = fork()) == 0) for (;;) pause();
    siginfo_t ended;
    SHOW(waitpid(child, NULL, WNOHANG)); SHOW(kill(child, 0)); SHOW(kill(child, SIGTERM));
    SHOW(waitid(P_PID, child, &ended, WEXITED) + ended.si_code * 100 + ended.si_status); SHOW(kill(child, 0));
    IN_CHILD(abort()); IN_CHILD(*(volatile char *)NOWHERE = 1); IN_CHILD(__builtin_trap()); IN_CHILD(raise(SIGKILL));
    IN_CHILD(SHOW(recurse(1500))); IN_CHILD(recurse(-1));
    IN_CHILD(signal(SIGCHLD, SIG_IGN); if (fork() == 0) _exit(1); SHOW(wait(NULL)));
    IN_CHILD(setpgid(0, 0); if (fork() == 0) kill(0, SIGUSR1); for (;;) pause());

    char *words[] = {"other name", "tell", "", "a b", NULL}, *environment[] = {"A=1", NULL};
    IN_CHILD(dup2(1, 7); dup3(1, 8, O_CLOEXEC); signal(SIGUSR1, count); signal(SIGUSR2, SIG_IGN); umask(7);
             execve("/proc/self/exe", words, environment));
    if (posix_spawn(&child, self, NULL, NULL, words, environment) == 0) show_end(child);
    SHOW(posix_spawn(&child, "none", NULL, NULL, words, environment));
    put("text", "echo", 0755); put("plain", "#!/none\n", 0644); put("lost", "#!/none\n", 0755); put("loop", "#!./loop\n", 0755);
    sprintf(buffer, "#! %s  tell me \n", self); put("script", buffer, 0755); put("nested", "#!./script\n", 0755);
    const char *refused[] = {"none", ".", "text", "plain", "lost", "loop", "text/x", ""};
    for (int index = 0; index < 8; index++) show(refused[index], execve(refused[index], words, environment));
    SHOW(execve(self, NOWHERE, environment));
    IN_CHILD(execve("nested", words, environment));
    IN_CHILD(SHOW(fexecve(open(self, O_RDONLY | O_CLOEXEC), words, environment)));
    mkdir("links", 0777); symlink(realpath(self, NULL), "links/self");
    IN_CHILD(int links = open("links", O_RDONLY);
             SHOW(execveat(links, "self", words, environment, AT_SYMLINK_NOFOLLOW));
             SHOW(execveat(links, "none", words, environment, 0)); SHOW(execveat(links, "self", words, environment, 0)));
    SHOW(nice(0) == getpriority(PRIO_PROCESS, 0));
}

static void signals(void) {
    sigset_t set, none;
    sigemptyset(&none); sigemptyset(&set); sigaddset(&set, SIGUSR1);
    SHOW(sigaction(SIGKILL, &(struct sigaction){.sa_handler = count}, NULL)); SHOW(kill(getpid(), 65));
    handle(SIGUSR1, count, 0); raise(SIGUSR1); SHOW(caught);
    sigprocmask(SIG_BLOCK, &set, NULL); raise(SIGUSR1); raise(SIGUSR1); SHOW(caught);
    SHOW(sigpending(&set) + sigismember(&set, SIGUSR1)); SHOW(sigsuspend(&none)); SHOW(caught);
    IN_CHILD(kill(getppid(), SIGUSR1)); SHOW(sigwaitinfo(&set, NULL)); SHOW(caught);
    SHOW(sigtimedwait(&set, NULL, &(struct timespec){0, 1000}));
    raise(SIGUSR1); SHOW(ppoll(NULL, 0, NULL, &none)); SHOW(caught);
    sigprocmask(SIG_UNBLOCK, &set, NULL);
    IN_CHILD(handle(SIGUSR1, count, SA_RESETHAND); raise(SIGUSR1); SHOW(caught); raise(SIGUSR1));

    sigaltstack(&(stack_t){spare_stack, 0, sizeof spare_stack}, NULL);
    handle(SIGSEGV, escape, SA_SIGINFO | SA_ONSTACK); handle(SIGFPE, escape, SA_SIGINFO);
    if (!sigsetjmp(rescue, 1)) *(volatile char *)NOWHERE = 1;
    if (!sigsetjmp(rescue, 1)) recurse(-1);
    if (!sigsetjmp(rescue, 1)) shared = 7 / (shared - 2);
}

static void timers(void) {
    int ends[2];
    struct timespec left, before, after;
    handle(SIGALRM, count, 0); SHOW(pipe(ends));
    SHOW(alarm(100)); SHOW(alarm(0));
    soon(20000); SHOW(read(ends[0], buffer, 1)); SHOW(pause()); SHOW(poll(NULL, 0, -1));
    SHOW(nanosleep(&(struct timespec){100, 0}, &left)); SHOW(left.tv_sec > 50);
    handle(SIGALRM, count, SA_RESTART);
    if (fork() == 0) usleep(100000), _exit(write(ends[1], "x", 1));
    SHOW(read(ends[0], buffer, 9)); TRY(wait(NULL));

    /* The handler comes in the middle of a computation, and leaves its registers alone. */
    double sum = 0;
    long steps = 0;
    handle(SIGALRM, disturb, 0);
    for (caught = 0; caught < 3; steps++) sum += 1;
    SHOW(sum == steps); alarm(0);

    SHOW(nanosleep(&(struct timespec){0, 1000000000}, NULL)); SHOW(clock_gettime(99, &left));
    clock_gettime(CLOCK_MONOTONIC, &before); usleep(30000); clock_gettime(CLOCK_MONOTONIC, &after);
    SHOW((after.tv_sec - before.tv_sec) * 1000000000 + after.tv_nsec - before.tv_nsec >= 30000000);
    IN_CHILD(signal(SIGALRM, SIG_DFL); soon(0); for (;;) {});
}

/* What a new program has been given. */
static int tell(char **words) {
    while (*words) dprintf(1, "[%s] ", *words++);
    for (words = environ; *words; words++) dprintf(1, "%s\n", *words);
    SHOW(fcntl(7, F_GETFD)); SHOW(fcntl(8, F_GETFD)); SHOW(umask(0));
    SHOW(signal(SIGUSR1, SIG_DFL)); SHOW(signal(SIGUSR2, SIG_DFL));
    return 5;
}

int main(int count, char **words) {
    if (count > 1) return tell(words);
    close_range(2, ~0, 0); open("/dev/null", O_WRONLY); /* Sapwood names a missing interpreter there */
    children(words[0]); signals(); timers();
}
