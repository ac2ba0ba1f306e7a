# SPDX-License-Identifier: GPL-2.0
# The module's sources as a library, $(B)/native/VARIANT/libkmod.a:
#   opt    for benchmarks and profiles
#   asan   with sanitizers, check() and the test hooks
#   tiny   asan, with sizes so small that a few keys reach every restructuring
#   sched  tiny, under controlled schedules
#   cover  sched, counting lines and without sanitizers
#   model  opt, on the simulated machine of selftests/contention

NATIVE_VARIANTS := opt asan tiny sched cover model
KMOD_SOURCES := $(wildcard $(foreach layer,base core index,kmod/$(layer)/*.c kmod/$(layer)/*/*.c) \
	kmod/dev/program.c)
NATIVE_HEADERS := $(B)/native/include/.stamp

# The code generation is the kernel's: it has no vector registers and no strict aliasing.
KMOD_CFLAGS := $(if $(filter x86_64,$(shell uname -m)),-mcx16 -mprfchw -mno-sse -mno-mmx -fno-tree-vectorize)
NATIVE_CFLAGS := -std=gnu11 -g -D_GNU_SOURCE -pthread -fno-strict-aliasing -fno-strict-overflow \
	-Wall -Wmissing-prototypes -Ikmod -Ikmod/include -Iuapi -Iselftests/shim \
	-idirafter $(B)/native/include -include selftests/shim/shim.h
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

NATIVE_CFLAGS_opt := $(NATIVE_CFLAGS) -O2
NATIVE_CFLAGS_asan := $(NATIVE_CFLAGS) -O1 -DCFDS_TESTING=1 $(SANITIZE)
NATIVE_CFLAGS_tiny := $(NATIVE_CFLAGS_asan) -DCFDS_TINY=1
NATIVE_CFLAGS_sched := $(NATIVE_CFLAGS_tiny) -DSHIM_SCHED
NATIVE_CFLAGS_cover := $(NATIVE_CFLAGS) -O1 -DCFDS_TESTING=1 -DCFDS_TINY=1 -DSHIM_SCHED --coverage
NATIVE_CFLAGS_model := $(NATIVE_CFLAGS_opt) -DSHIM_SCHED -include selftests/contention/model.h \
	-Iselftests/bench -fno-pie -fno-omit-frame-pointer -fno-optimize-sibling-calls \
	-ffunction-sections -fdata-sections

SHIM_SOURCES := $(patsubst %,selftests/shim/%.c,common rbtree timers wait)
BACK_END_opt := selftests/shim/threads.c selftests/shim/real-clock.c
BACK_END_asan := selftests/shim/threads.c selftests/shim/clock.c
BACK_END_tiny := $(BACK_END_asan)
BACK_END_sched := selftests/shim/fibers.c selftests/shim/clock.c
BACK_END_cover := $(BACK_END_sched)
BACK_END_model := $(patsubst %,selftests/contention/%.c,caches hooks machine slabs)

NATIVE_LIBS_opt := -pthread -lurcu-memb -lurcu-common
NATIVE_LIBS_asan := $(NATIVE_LIBS_opt) $(SANITIZE)
NATIVE_LIBS_tiny := $(NATIVE_LIBS_asan)
NATIVE_LIBS_sched := -Wl,--wrap=cfds_reclaim $(SANITIZE)
NATIVE_LIBS_cover := -Wl,--wrap=cfds_reclaim --coverage

# The shim stands in for every kernel header, so each is an empty file.
$(NATIVE_HEADERS): $(wildcard kmod/*/*.[ch] kmod/*/*/*.[ch])
	@mkdir -p $(addprefix $(@D)/,linux asm trace linux/sched)
	@sed -n 's,^#include <\(.*/.*\)>,$(@D)/\1,p' $^ | sort -u | \
		while read -r header; do [ -e "$$header" ] || : >"$$header"; done
	@touch $@

.PHONY: print-native-cflags
print-native-cflags:
	@echo $(NATIVE_CFLAGS) -DCFDS_TESTING=1

define native_variant
$(B)/native/$(1)/%.o: %.c | $(NATIVE_HEADERS)
	@mkdir -p $$(@D)
	@echo '  CC      $$@'
	@$$(CC) $$(NATIVE_CFLAGS_$(1)) $$(if $$(filter kmod/%,$$<),$$(KMOD_CFLAGS)) -MMD -MP -c $$< -o $$@

$(B)/native/$(1)/libkmod.a: $(patsubst %.c,$(B)/native/$(1)/%.o,$(KMOD_SOURCES) \
		$(SHIM_SOURCES) $(BACK_END_$(1)))
	@rm -f $$@
	@$$(AR) rcs $$@ $$^
endef
$(foreach variant,$(NATIVE_VARIANTS),$(eval $(call native_variant,$(variant))))

-include $(wildcard $(B)/native/*/*/*/*.d $(B)/native/*/*/*/*/*.d)
