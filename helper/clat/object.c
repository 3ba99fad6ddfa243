/* Embeds the eBPF object, from the build folder. Its size is padded to a multiple of 8. */
#include "helper/clat/programs.h"

__asm__(".pushsection .rodata\n"
        ".globl clat_object, clat_object_end\n"
        ".hidden clat_object, clat_object_end\n"
        ".balign 8\n"
        "clat_object:\n"
        ".incbin \"clat.bpf.o\"\n"
        ".balign 8\n"
        "clat_object_end:\n"
        ".popsection");
