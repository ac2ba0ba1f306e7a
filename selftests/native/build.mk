# SPDX-License-Identifier: GPL-2.0
# test-*.c run with real threads, and sched*.c under controlled schedules.

NATIVE_TEST_COMMON := $(addprefix selftests/native/,driver.c kinds.c model.c options.c \
	snapshots.c spelling.c)

# native_program VARIANT NAME SOURCES
define native_program
$(B)/native/$(1)/$(2): $(patsubst %.c,$(B)/native/$(1)/%.o,$(NATIVE_TEST_COMMON) $(3)) \
		$(B)/native/$(1)/libkmod.a
	@echo '  LD      $$@'
	@$$(CC) $$^ $$(NATIVE_LIBS_$(1)) -o $$@
endef

$(foreach variant,asan tiny,$(eval $(call native_program,$(variant),native-tests,\
	selftests/native/harness.c $(wildcard selftests/native/test-*.c))))
$(foreach variant,sched cover,$(eval $(call native_program,$(variant),sched-tests,\
	$(wildcard selftests/native/sched*.c))))

# Only the code under test gives coverage feedback, and clang builds it.
.PHONY: fuzzers
fuzzers: $(B)/fuzz/fuzz-program

$(B)/fuzz/fuzz-program: selftests/native/fuzz-program.c kmod/dev/program.c kmod/core/txn/ops.c \
		$(patsubst %.c,$(B)/native/sched/%.o,$(NATIVE_TEST_COMMON)) $(B)/native/sched/libkmod.a
	@mkdir -p $(@D)
	clang $(NATIVE_CFLAGS_sched) -Wno-unknown-warning-option -fsanitize=fuzzer $^ \
		$(NATIVE_LIBS_sched) -o $@
