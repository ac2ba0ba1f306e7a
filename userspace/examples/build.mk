# SPDX-License-Identifier: MIT

EXAMPLES := $(addprefix $(B)/examples/,shared-index ledger work-queue programs quota policy \
	rate-limit)

.PHONY: examples
examples: $(EXAMPLES)

$(EXAMPLES): $(B)/examples/%: userspace/examples/%.c userspace/examples/example.h \
		$(B)/lib/libcfds.a
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -Iuapi -Iuserspace/lib $(LDFLAGS) -o $@ \
		$(filter-out %.h,$^)
