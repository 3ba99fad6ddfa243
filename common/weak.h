/*
 * What the libraries use and the libc.so.6 of glibc 2.17 lacks. A strong reference to any of it
 * would keep a program with an old glibc from starting. The same goes for musl, which `pref64 run`
 * may meet, and the last four lines. Use these only after
 * process_is_supported(). The assembler is told, because libc's headers rename some of them.
 * Link-time optimization in several partitions would part this from the code.
 */
#pragma once

__asm__(".weak __libc_single_threaded, reallocarray\n"
        ".weak dladdr1, dlclose, dlerror, dlopen, dlsym\n"
        ".weak dn_expand, ns_name_pack, ns_name_pton, ns_name_skip, ns_name_unpack\n"
        ".weak pthread_getcpuclockid, pthread_key_create, pthread_once, pthread_setspecific\n"
        ".weak pthread_sigmask\n"
        ".weak fstat64, stat64\n"
        ".weak __clock_gettime64, __fstat64_time64, __stat64_time64\n"
        ".weak gnu_get_libc_version, mmap64, __fdelt_chk, __snprintf_chk\n"
        ".weak getcontext, makecontext, swapcontext\n"
        ".weak __memcpy_chk, __memmove_chk, __memset_chk\n"
        ".weak __stpcpy_chk, __strcpy_chk, __strncpy_chk");
