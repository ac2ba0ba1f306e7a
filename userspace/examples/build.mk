# SPDX-License-Identifier: MIT

EXAMPLES := $(patsubst userspace/%.c,$(B)/%, \
	$(filter-out %.bpf.c $(if $(HAVE_BPF),,%/firewall.c),$(wildcard userspace/examples/*.c)))

.PHONY: examples
examples: $(EXAMPLES)

$(EXAMPLES): $(B)/examples/%: userspace/examples/%.c userspace/examples/example.h \
		$(B)/lib/libcfds.a
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -Iuapi -Iuserspace/lib $(BPF_EMBED) $(LDFLAGS) -o $@ \
		$(filter %.c %.a,$^) $(if $(filter %.bpf.o,$^),-lbpf)

$(B)/examples/firewall: $(B)/bpf/firewall.bpf.o $(addprefix userspace/examples/,embed.h firewall.h)
