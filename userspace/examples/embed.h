/* SPDX-License-Identifier: MIT */
/* A BPF object inside the program that loads it, with no tool but the assembler. */
#ifndef EMBED_H
#define EMBED_H

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

/* Defines open_NAME(), which is bpf_object__open() for NAME.bpf.o on the assembler's path. */
#define EMBED(name) \
	__asm__(".pushsection .rodata\n.balign 8\n" #name "_bpf: .incbin \"" #name ".bpf.o\"\n" \
		#name "_bpf_end:\n.popsection"); \
	static struct bpf_object *open_##name(void) \
	{ \
		extern const char name##_bpf[] __attribute__((visibility("hidden"))); \
		extern const char name##_bpf_end[] __attribute__((visibility("hidden"))); \
		LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = #name); \
		\
		return bpf_object__open_mem(name##_bpf, \
					    (uintptr_t)name##_bpf_end - (uintptr_t)name##_bpf, \
					    &options); \
	}

/* The descriptor of a program of a loaded object. */
static inline int program_fd(const struct bpf_object *object, const char *name)
{
	return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

#endif /* EMBED_H */
