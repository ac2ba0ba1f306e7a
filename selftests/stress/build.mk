# SPDX-License-Identifier: GPL-2.0

.PHONY: host-tests
GUEST += $(B)/guest/test-stress $(B)/guest/stress-data/faulty-module.so
host-tests: $(B)/host/test-spelling

$(B)/guest/test-stress: selftests/stress/test-stress.sh
	install -D $< $@

$(B)/guest/stress-data/faulty-module.so: selftests/stress/faulty-module.c uapi/cfds.h
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) -Iuapi $(LDFLAGS) -shared -fPIC -o $@ $<

$(B)/host/test-spelling: selftests/stress/spelling.c $(addprefix selftests/tools/,tap.c tap.h) \
		$(addprefix userspace/stress/,spell.c keys.c stress.h) uapi/cfds.h
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(LIBCFDS_CFLAGS) -fsanitize=address,undefined \
		-fno-sanitize-recover=all $(LDFLAGS) -o $@ $(filter %.c,$^) -lm
