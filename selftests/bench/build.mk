# SPDX-License-Identifier: GPL-2.0
# `make bench` runs the benchmarks; PARTS="tree ioctl" runs those alone. See docs/benchmarks.md.

BENCH := selftests/bench
BENCH_CFLAGS := -D_GNU_SOURCE -Iuapi -Iuserspace/lib -I$(BENCH) $(BPF_EMBED) -pthread -MMD -MP
BENCH_HARNESS := compare locking native reap report snapshots spelling subjects trial util workload
BENCH_PEERS := $(basename $(notdir $(wildcard $(BENCH)/peers/*.c $(BENCH)/peers/*.cpp)))
BENCH_OBJS := $(patsubst %,$(B)/obj/bench/%.o,$(BENCH_HARNESS) $(BENCH_PEERS:%=peers/%))
# Static where Debian has it, so that no peer pays for calls and thread-local data across libraries.
BENCH_LIBS := -l:libcds-s.a -ltbb -l:liburcu-cds.a -l:liburcu-memb.a -l:liburcu-common.a \
	-l:liblmdb.a -l:libitm.a -ljemalloc -lm -pthread
PEER_FLAGS := -O3 -g1 -DNDEBUG -D_LGPL_SOURCE

.PHONY: bench
bench:
	scripts/bench $(PARTS)

host-tests: $(B)/host/test-bench-report

$(B)/host/test-bench-report: $(BENCH)/host-report.sh $(B)/lib/libcfds.so
	install -D $< $@

# Beside the module's sources only the library's names can link, so the linker drops the rest.
$(B)/obj/lib/blame.o: LIBCFDS_CFLAGS += -ffunction-sections

$(B)/bench/native: $(BENCH_OBJS) $(B)/obj/lib/blame.o $(B)/obj/lib/names.o \
		$(B)/native/opt/$(BENCH)/ours.o $(B)/obj/bench/plain-write.o \
		$(B)/obj/bench/plain-read.o $(B)/native/opt/libkmod.a
	@mkdir -p $(@D)
	$(CXX) $(LDFLAGS) -Wl,--gc-sections -o $@ $^ $(BENCH_LIBS)

$(addprefix $(B)/bench/,ioctl wake xdp): $(B)/bench/%: $(B)/obj/bench/%.o $(B)/obj/bench/util.o \
		$(B)/lib/libcfds.a
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) -o $@ $^ $(if $(filter xdp,$*),-lbpf)

$(B)/obj/bench/xdp.o: $(B)/bpf/xdp.bpf.o

# The files of the kernel's source, for --keys paths.
$(B)/bench/paths.txt:
	@mkdir -p $(@D)
	tarball=$$(scripts/kernel tarball) && tar -I 'xz -T0' -tf "$$tarball/linux.tar.xz" >$@.tmp
	sed -i '/\/$$/d; s,^[^/]*/,,' $@.tmp
	LC_ALL=C sort -u -o $@.tmp $@.tmp
	mv $@.tmp $@

# The real object stands for the headers that both depend on.
$(B)/obj/bench/plain-%.o: kmod/core/%.c $(BENCH)/plain.h $(B)/native/opt/kmod/core/%.o
	@mkdir -p $(@D)
	$(CC) $(NATIVE_CFLAGS_opt) $(KMOD_CFLAGS) -DPLAIN_OPS -include $(BENCH)/plain.h -c -o $@ $<
	objcopy --wildcard --keep-global-symbol='plain_*' $@

$(B)/obj/bench/%.o: $(BENCH)/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(WARNINGS) $(BENCH_CFLAGS) -c -o $@ $<

$(B)/obj/bench/peers/%.o: $(BENCH)/peers/%.c
	@mkdir -p $(@D)
	$(CC) $(PEER_FLAGS) $(WARNINGS) $(BENCH_CFLAGS) -c -o $@ $<

$(B)/obj/bench/peers/%.o: $(BENCH)/peers/%.cpp
	@mkdir -p $(@D)
	$(CXX) -std=gnu++17 $(PEER_FLAGS) -Wall -Wextra $(BENCH_CFLAGS) -c -o $@ $<

# A transaction restarts like longjmp(), but GCC restores its variables.
$(B)/obj/bench/peers/itm.o: PEER_FLAGS += -fgnu-tm -Wno-clobbered

-include $(BENCH_OBJS:.o=.d) $(addprefix $(B)/obj/bench/,ioctl.d wake.d xdp.d)
