# SPDX-License-Identifier: GPL-2.0
# The kselftests: each test-*.c is a program, the fuzz-*.c are parts of test-fuzz, and the
# other files serve them all. Those of BPF are built only where there is libbpf.

KSELFTEST := selftests/kselftest
KSELFTEST_OBJ := $(B)/obj/kselftest
KSELFTEST_CFLAGS := -D_GNU_SOURCE -pthread -Iuapi $(BPF_EMBED) -DHAVE_BPF=$(if $(HAVE_BPF),1,0)
KSELFTEST_SRCS := $(filter-out %.bpf.c $(if $(HAVE_BPF),,test-bpf-% fuzz-bpf.c), \
	$(notdir $(wildcard $(KSELFTEST)/*.c)))
KSELFTEST_SHARED := $(patsubst %.c,%.o,$(filter-out test-% bpf-% fuzz-%,$(KSELFTEST_SRCS)))
KSELFTESTS := $(basename $(filter test-%,$(KSELFTEST_SRCS))) run-kselftests
# Where the compiler can make them. On Debian for x86, scripts/test sees to that.
ifneq ($(shell echo 'int main(void) { return errno; }' | \
	$(CC) -m32 -static -include errno.h -xc -o /dev/null - 2>/dev/null && echo y),)
KSELFTESTS += test-abi32 test-errno32 test-keys32 test-malformed32
endif

GUEST += $(addprefix $(B)/guest/,$(KSELFTESTS))

.PHONY: kselftests
kselftests: $(addprefix $(B)/guest/,$(KSELFTESTS))

$(KSELFTEST_OBJ)/%.o: $(KSELFTEST)/%.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(KSELFTEST_CFLAGS) -MMD -MP -c -o $@ $<

$(KSELFTEST_OBJ)/32/%.o: $(KSELFTEST)/%.c
	@mkdir -p $(@D)
	$(CC) -m32 $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(KSELFTEST_CFLAGS) -MMD -MP -c -o $@ $<

$(B)/guest/test-%32: $(addprefix $(KSELFTEST_OBJ)/32/,test-%.o harness.o kinds.o map.o model.o \
		     model-check.o model-random.o names.o snapshot.o spelling.o support.o timed.o translate.o)
	@mkdir -p $(@D)
	$(CC) -m32 $(CFLAGS) $(LDFLAGS) -pthread -static -s -o $@ $^

$(B)/guest/test-%: $(addprefix $(KSELFTEST_OBJ)/,test-%.o $(KSELFTEST_SHARED))
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -Wl,-z,now -o $@ $^ $(if $(filter $(RELAY),$^),-lbpf)

$(B)/guest/test-fuzz: $(patsubst %.c,$(KSELFTEST_OBJ)/%.o,$(filter fuzz-%,$(KSELFTEST_SRCS)))

ifneq ($(HAVE_BPF),)
$(addprefix $(B)/guest/,test-fuzz $(filter test-bpf-%,$(KSELFTESTS))): \
	$(KSELFTEST_OBJ)/bpf-support.o $(RELAY)
endif

$(KSELFTEST_OBJ)/test-bpf-grants.o: $(B)/bpf/grants.bpf.o
$(KSELFTEST_OBJ)/test-bpf-contexts.o: $(B)/bpf/probes.bpf.o
$(KSELFTEST_OBJ)/test-bpf-programs.o: $(B)/bpf/named.bpf.o $(B)/bpf/refused.bpf.o

$(B)/guest/run-kselftests: $(KSELFTEST)/run-kselftests
	install -D $< $@

-include $(wildcard $(KSELFTEST_OBJ)/*.d $(KSELFTEST_OBJ)/32/*.d)
