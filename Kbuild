# SPDX-License-Identifier: GPL-2.0
obj-m := cfds.o
ccflags-y := -I$(src)/kmod -I$(src)/kmod/include -I$(src)/uapi

# What kmod/base/compat.h cannot find out for itself.
cfds-hrtimer-setup := $(shell grep -sw hrtimer_setup $(srctree)/include/linux/hrtimer.h)
ccflags-y += $(if $(cfds-hrtimer-setup),,-DCFDS_OLD_HRTIMERS)

cfds-y += $(addprefix kmod/base/, adapter.o cgroup.o clock.o heap.o memory.o reclaim.o)
cfds-y += $(addprefix kmod/core/, clear.o entry.o expiry.o map.o op.o quota.o read.o reap.o \
	roster.o run.o scan.o seek.o stamps.o wait.o wake.o write.o)
cfds-y += $(addprefix kmod/core/snapshot/, save.o take.o view.o)
cfds-y += $(addprefix kmod/core/txn/, announce.o desc.o help.o job.o list.o notes.o ops.o \
	optimistic.o runner.o spare.o txn.o)
cfds-y += $(addprefix kmod/dev/, call.o control.o file.o handle.o main.o names.o program.o \
	query.o scan.o snapshot.o transact.o user.o)

cfds-y += $(addprefix kmod/index/, sketch.o types.o)
cfds-y += $(addprefix kmod/index/skip-tree/, skip-tree.o bytes.o compact.o guide.o inspect.o \
	leaf.o route.o swap.o)
cfds-y += $(addprefix kmod/index/hash/, cell.o cf-hash.o cf-hash-adapt.o cf-hash-inspect.o \
	cf-hash-line.o cf-hash-move.o cf-hash-set.o cf-hash-update.o digest.o haul.o wf-hash.o)
cfds-y += $(addprefix kmod/index/vector/, vector.o)
cfds-y += $(addprefix kmod/index/cf-tree/, cf-tree.o adapt.o shortcuts.o)
cfds-y += $(addprefix kmod/index/skiplist/, chain.o levels.o skiplist.o towers.o cf-skiplist.o \
	cf-skiplist-locked.o)
cfds-y += $(addprefix kmod/index/reference/, fraser-skiplist.o harris-list.o howley-tree.o mdlist.o)

cfds-no-bpf := $(shell $(CONFIG_SHELL) $(src)/kmod/bpf/obstacle.sh $(objtree) $(PAHOLE))
ifndef CONFIG_DEBUG_INFO_BTF_MODULES
cfds-no-bpf := $(or $(cfds-no-bpf),it needs BTF and this build has that turned off)
endif

cfds_bpf-y := $(addprefix kmod/bpf/, grant.o main.o read.o write.o)
ifndef cfds-no-bpf
obj-m += cfds_bpf.o
else
always-y += no-bpf
$(obj)/no-bpf: FORCE
	@rm -f $(obj)/cfds_bpf.ko
	@echo "cfds_bpf.ko is not built: $(cfds-no-bpf). cfds.ko does not need it." >&2
endif
