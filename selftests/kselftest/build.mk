# SPDX-License-Identifier: GPL-2.0
# The kselftests: each test-*.c is a program, and the other files serve them all.

KSELFTEST := selftests/kselftest
KSELFTEST_OBJ := $(B)/obj/kselftest
KSELFTEST_CFLAGS := -D_GNU_SOURCE -pthread -Iuapi
KSELFTEST_SRCS := $(notdir $(wildcard $(KSELFTEST)/*.c))
KSELFTEST_SHARED := $(patsubst %.c,%.o,$(filter-out test-%,$(KSELFTEST_SRCS)))
KSELFTESTS := $(basename $(filter test-%,$(KSELFTEST_SRCS))) run-kselftests
ifneq ($(filter x86_64-%,$(shell $(CC) -dumpmachine)),)
KSELFTESTS += test-abi32 test-errno32
endif

.PHONY: guest kselftests
guest: kselftests
kselftests: $(addprefix $(B)/guest/,$(KSELFTESTS))

$(KSELFTEST_OBJ)/32/.ready:
	@mkdir -p $(@D)
	echo '#include <errno.h>' | $(CC) -m32 -E - >/dev/null 2>&1 || scripts/setup multilib
	touch $@

$(KSELFTEST_OBJ)/%.o: $(KSELFTEST)/%.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(KSELFTEST_CFLAGS) -MMD -MP -c -o $@ $<

$(KSELFTEST_OBJ)/32/%.o: $(KSELFTEST)/%.c | $(KSELFTEST_OBJ)/32/.ready
	$(CC) -m32 $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(KSELFTEST_CFLAGS) -MMD -MP -c -o $@ $<

$(B)/guest/test-%32: $(addprefix $(KSELFTEST_OBJ)/32/,test-%.o harness.o kinds.o map.o support.o)
	@mkdir -p $(@D)
	$(CC) -m32 $(CFLAGS) $(LDFLAGS) -pthread -static -s -o $@ $^

$(B)/guest/test-%: $(addprefix $(KSELFTEST_OBJ)/,test-%.o $(KSELFTEST_SHARED))
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -Wl,-z,now -o $@ $^

$(B)/guest/run-kselftests: $(KSELFTEST)/run-kselftests
	install -D $< $@

-include $(wildcard $(KSELFTEST_OBJ)/*.d $(KSELFTEST_OBJ)/32/*.d)
