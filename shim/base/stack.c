#include "shim/base/stack.h"

#include "common/libc.h"

#include <errno.h>
#include <sys/mman.h>
#include <ucontext.h>

struct area {
    char stack[256 * 1024];
    ucontext_t caller, callee; /* Each takes several KiB on arm64. */
    stack_function *function;
    int argument;
    const void *frame;
};

/* makecontext() passes only ints. */
static void enter(uint32_t high, uint32_t low)
{
    const struct area *area = (const struct area *)(uintptr_t)((uint64_t)high << 32 | low);
    area->function(area->argument, (struct suspended){area->frame, &area->caller.uc_sigmask});
}

static void switch_to(struct area *area)
{
    const uint64_t address = (uintptr_t)area;
    ucontext_t *callee = &area->callee;
    if (LIBC(getcontext)(callee) != 0)
        return;
    callee->uc_stack = (stack_t){.ss_sp = area->stack, .ss_size = sizeof area->stack};
    callee->uc_link = &area->caller;
    /* A garbage collector's handler would scan from here to the top of the thread's own stack. */
    LIBC(sigfillset)(&callee->uc_sigmask);
    /* A sandbox may raise this one to emulate a call, and the kernel kills whoever blocks it. */
    LIBC(sigdelset)(&callee->uc_sigmask, SIGSYS);
    LIBC(makecontext)
    (callee, (void (*)(void))enter, 2, (uint32_t)(address >> 32), (uint32_t)address);
    LIBC(swapcontext)(&area->caller, callee);
}

void stack_call(stack_function *function, int argument)
{
    const int saved = errno;
    struct area *area = LIBC(mmap64)(NULL, sizeof *area, PROT_READ | PROT_WRITE,
                                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (area != MAP_FAILED) {
        area->function = function;
        area->argument = argument;
        area->frame = __builtin_frame_address(0);
        switch_to(area);
        LIBC(munmap)(area, sizeof *area);
    }
    errno = saved;
}
