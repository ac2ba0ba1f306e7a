# SPDX-License-Identifier: GPL-2.0
# BPF programs: FILE.bpf.c becomes $(B)/bpf/FILE.bpf.o, which examples/embed.h puts in its loader.
# Where clang or libbpf is missing, HAVE_BPF is empty, and the tools are built without them.

CLANG ?= clang
# For a BPF target, clang does not look where Debian keeps <asm/types.h>.
BPF_CFLAGS := -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Wno-unused-parameter -Iuapi \
	-idirafter /usr/include/$(shell $(CLANG) -print-multiarch 2>/dev/null || $(CC) -dumpmachine)
BPF_EMBED := -Iuserspace/bpf -Iuserspace/examples -Wa,-I,$(B)/bpf

HAVE_BPF := $(shell echo 'int main(void) { return libbpf_major_version(); }' | \
	$(CC) -include bpf/libbpf.h -xc -o /dev/null - -lbpf 2>/dev/null && \
	$(CLANG) $(BPF_CFLAGS) -fsyntax-only -include linux/bpf.h -xc uapi/cfds-bpf.h 2>/dev/null && \
	echo y)

vpath %.bpf.c userspace/bpf userspace/examples selftests/kselftest selftests/bench

$(B)/bpf/%.bpf.o: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_CFLAGS) -fdebug-prefix-map=$(CURDIR)=. -MMD -MP -c -o $@ $<

RELAY := $(B)/obj/bpf/relay.o

$(B)/obj/bpf/relay.o: $(B)/bpf/relay.bpf.o
$(B)/obj/bpf/%.o: userspace/bpf/%.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -D_GNU_SOURCE -Iuapi $(BPF_EMBED) -MMD -MP -c -o $@ $<

.PHONY: print-bpf-cflags
print-bpf-cflags:
	@echo $(BPF_CFLAGS)

-include $(wildcard $(B)/bpf/*.d $(B)/obj/bpf/*.d)
