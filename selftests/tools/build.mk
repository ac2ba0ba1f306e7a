# SPDX-License-Identifier: GPL-2.0
# Tests of libcfds, cfdsctl, the examples and the manual, and fuzzers of the parsers.

TOOLS_TESTS := selftests/tools
TOOLS_DATA := $(B)/guest/tools-data
TOOLS_PARSING := $(TOOLS_TESTS)/parsing.c $(CFDSCTL_PARSE_SRCS) $(LIBCFDS_SRCS)
TOOLS_HEADERS := $(wildcard $(TOOLS_TESTS)/*.h userspace/cfdsctl/parse/*.h userspace/lib/*.h) \
	$(wildcard uapi/*.h)
TOOLS_SANITIZED := -O1 -g $(WARNINGS) $(LIBCFDS_CFLAGS) -Iuserspace/cfdsctl \
	-DCFDS_VERSION='"$(VERSION)"' -fsanitize=address,undefined -fno-sanitize-recover=all
TOOLS_FUZZ_OBJS := $(TOOLS_PARSING:%.c=$(B)/obj/fuzz/%.o)
TOOLS_SCRIPTS := $(patsubst $(TOOLS_TESTS)/%.sh,$(B)/guest/%,$(wildcard $(TOOLS_TESTS)/test-*.sh))

.PHONY: host-tests fuzzers
GUEST += $(TOOLS_SCRIPTS) $(B)/guest/test-libcfds $(B)/guest/list-types \
	$(addprefix $(TOOLS_DATA)/,ktap.sh firewall.sh on-terminal transfers old-module.so meddle.so) \
	$(addprefix $(TOOLS_DATA)/,sample-v1.dump sample-v2.dump sample-maps.dump) \
	$(addprefix $(TOOLS_DATA)/,README.md $(wildcard docs/*.md)) \
	$(patsubst $(B)/%,$(TOOLS_DATA)/%,$(filter-out %/firewall,$(EXAMPLES))) \
	$(if $(HAVE_BPF),$(B)/guest/firewall)
host-tests: $(addprefix $(B)/host/test-,parsers interfaces kernels)
fuzzers: $(addprefix $(B)/fuzz/fuzz-,records script bytes)

$(TOOLS_SCRIPTS): $(B)/guest/%: $(TOOLS_TESTS)/%.sh
	install -D $< $@

$(TOOLS_DATA)/%: $(TOOLS_TESTS)/%
	install -D -m 644 $< $@

$(TOOLS_DATA)/%.md: %.md
	install -D -m 644 $< $@

$(TOOLS_DATA)/examples/%: $(B)/examples/%
	install -D $< $@

$(B)/guest/firewall: $(B)/examples/firewall
	install -D $< $@

$(TOOLS_DATA)/on-terminal: $(TOOLS_TESTS)/on-terminal.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(LDFLAGS) -o $@ $< -lutil

$(TOOLS_DATA)/transfers: $(TOOLS_TESTS)/transfers.c $(LIBCFDS)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(LIBCFDS_CFLAGS) $(LDFLAGS) -o $@ $^

$(TOOLS_DATA)/%.so: $(TOOLS_TESTS)/%.c uapi/cfds.h
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -Iuapi $(LDFLAGS) -shared -fPIC -o $@ $<

$(B)/guest/list-types: $(TOOLS_TESTS)/list-types.c selftests/traits.h uapi/cfds-types.h
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -Iuapi $(LDFLAGS) -o $@ $<

$(B)/host/test-interfaces: $(TOOLS_TESTS)/host-interfaces.sh $(B)/bin/cfdsctl $(B)/lib/libcfds.so
	install -D $< $@

$(B)/host/test-kernels: $(TOOLS_TESTS)/host-kernels.sh
	install -D $< $@

$(B)/guest/test-libcfds: $(wildcard $(TOOLS_TESTS)/lib-*.c) \
		$(addprefix $(TOOLS_TESTS)/,old-module.c tap.c) $(LIBCFDS) $(TOOLS_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(LIBCFDS_CFLAGS) $(LDFLAGS) -pthread -o $@ \
		$(filter-out %.h,$^)

$(B)/host/test-parsers: $(wildcard $(TOOLS_TESTS)/host-*.c) $(TOOLS_TESTS)/tap.c \
		$(TOOLS_PARSING) $(TOOLS_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(TOOLS_SANITIZED) -o $@ $(filter %.c,$^)

$(TOOLS_FUZZ_OBJS): $(B)/obj/fuzz/%.o: %.c $(TOOLS_HEADERS)
	@mkdir -p $(@D)
	clang $(TOOLS_SANITIZED) -fsanitize=fuzzer-no-link -c -o $@ $<

$(B)/fuzz/fuzz-%: $(TOOLS_TESTS)/fuzz-%.c $(TOOLS_FUZZ_OBJS)
	@mkdir -p $(@D)
	clang $(TOOLS_SANITIZED) -fsanitize=fuzzer -o $@ $^
