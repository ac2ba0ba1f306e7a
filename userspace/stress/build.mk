# SPDX-License-Identifier: GPL-2.0

# The objects of a build with libbpf and of one without differ, and so lie apart.
STRESS_OBJ := $(B)/obj/stress$(if $(HAVE_BPF),-bpf)
STRESS_SRCS := $(filter-out $(if $(HAVE_BPF),,%/bpf.c),$(wildcard userspace/stress/*.c))
STRESS_OBJS := $(STRESS_SRCS:userspace/stress/%.c=$(STRESS_OBJ)/%.o)

tools: $(B)/bin/cfds-stress

# Missing objects alone do not make it stale, as it is once libbpf has been installed.
.PHONY: $(if $(wildcard $(STRESS_OBJ)),,$(B)/bin/cfds-stress)

$(STRESS_OBJ)/%.o: userspace/stress/%.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(WARNINGS) $(LIBCFDS_CFLAGS) -Iuserspace/bpf \
		-DHAVE_BPF=$(if $(HAVE_BPF),1,0) -pthread -MMD -MP -c -o $@ $<

$(B)/bin/cfds-stress: $(STRESS_OBJS) $(if $(HAVE_BPF),$(RELAY)) $(B)/lib/libcfds.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^ -lm $(if $(HAVE_BPF),-lbpf)

-include $(STRESS_OBJS:.o=.d)
