# SPDX-License-Identifier: GPL-2.0
# `make contention` runs the model of many cores, and rewrites the figures of docs/contention.md.

MODEL := $(B)/native/model
MODEL_OBSERVED := $(addprefix $(MODEL)/selftests/,contention/subjects.o bench/ours.o \
	bench/locking.o)
MODEL_WRAPPED := posix_memalign calloc free sched_yield cfds_map_create

.PHONY: contention
contention:
	scripts/contention

# The hooks are those of hooks.c: the sanitizer's library is not linked.
OBSERVE := -fsanitize=thread -Wno-tsan --param tsan-instrument-func-entry-exit=0
$(MODEL)/kmod/%.o: NATIVE_CFLAGS_model += $(OBSERVE)
$(MODEL_OBSERVED): NATIVE_CFLAGS_model += $(OBSERVE)
$(MODEL)/selftests/bench/workload.o: NATIVE_CFLAGS_model += -DCHUNK=16

# At a fixed address, so that no run depends on where the kernel puts it.
$(MODEL)/model: $(MODEL_OBSERVED) $(addprefix $(MODEL)/selftests/,contention/main.o \
		bench/workload.o bench/util.o) $(B)/obj/lib/blame.o $(B)/obj/lib/names.o \
		$(MODEL)/libkmod.a
	@echo '  LD      $@'
	@$(CC) -no-pie -Wl,--gc-sections $(MODEL_WRAPPED:%=-Wl,--wrap=%) $^ -lm -o $@

$(B)/bench/probe: selftests/contention/probe.c $(B)/obj/bench/util.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(WARNINGS) -D_GNU_SOURCE -Iselftests/bench -pthread $(LDFLAGS) -o $@ $^
