# SPDX-License-Identifier: GPL-2.0
# `guest` is all that scripts/vm puts on a guest's PATH: build/bin and build/guest.
# The tests' makefiles, which are read before this one, add to GUEST.

.PHONY: guest print-guest-tests
guest: tools $(GUEST)

print-guest-tests:
	@echo $(sort $(filter test-%,$(notdir $(GUEST))))

$(B)/tsc-rate: scripts/guest/tsc-rate.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(WARNINGS) -o $@ $<

# The demo's guest has the tools alone, so that a newcomer waits for no test to build.
.PHONY: demo
demo:
	@scripts/setup vm bpf
	@$(MAKE) -s install-programs $(B)/examples/firewall DESTDIR=$(abspath $(B)/demo) PREFIX=/usr \
		BINDIR=/usr/bin
	@cp $(B)/examples/firewall $(B)/demo/usr/bin
	@scripts/vm --root $(B)/demo --timeout 300 --add scripts/guest/demo -- ./demo </dev/null
