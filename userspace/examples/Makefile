# SPDX-License-Identifier: MIT
# Builds a copy of the examples against the installed libcfds. In a checkout, run
# `make examples` at the top instead.

CFLAGS ?= -O2 -g -Wall
CLANG ?= clang
CPPFLAGS += $(shell pkg-config --cflags cfds)
LDLIBS += $(shell pkg-config --libs cfds)

EXAMPLES := $(filter-out firewall%,$(basename $(wildcard *.c)))

.PHONY: all clean
all: $(EXAMPLES)

%: %.c example.h
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $< $(LDLIBS)

# `make firewall` also needs clang and libbpf.
firewall: LDLIBS += -lbpf
firewall: firewall.bpf.o firewall.h embed.h

# For a BPF target, clang does not look where Debian keeps <asm/types.h>.
firewall.bpf.o: firewall.bpf.c firewall.h
	$(CLANG) -target bpf -O2 -g $(CPPFLAGS) -idirafter /usr/include/$(shell $(CC) -dumpmachine) \
		-c -o $@ $<

clean:
	$(RM) $(EXAMPLES) firewall firewall.bpf.o
