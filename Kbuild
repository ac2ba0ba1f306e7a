# SPDX-License-Identifier: GPL-2.0
obj-m := cfds.o
ccflags-y := -I$(src)/kmod -I$(src)/kmod/include -I$(src)/uapi

cfds-y += $(addprefix kmod/base/, adapter.o heap.o reclaim.o)
cfds-y += $(addprefix kmod/core/, announce.o clear.o desc.o entry.o help.o map.o ops.o \
	runner.o scan.o txn.o txn-batch.o txn-ops.o)
cfds-y += $(addprefix kmod/dev/, call.o control.o file.o main.o names.o program.o query.o \
	transact.o user.o)

cfds-y += $(addprefix kmod/index/, sketch.o types.o)
cfds-y += $(addprefix kmod/index/skip-tree/, skip-tree.o compact.o inspect.o leaf.o route.o swap.o)
cfds-y += $(addprefix kmod/index/hash/, cell.o cf-hash.o cf-hash-adapt.o cf-hash-node.o wf-hash.o)
cfds-y += $(addprefix kmod/index/vector/, vector.o)
cfds-y += $(addprefix kmod/index/cf-tree/, cf-tree.o adapt.o)
cfds-y += $(addprefix kmod/index/skiplist/, chain.o levels.o skiplist.o towers.o cf-skiplist.o \
	cf-skiplist-locked.o)
cfds-y += $(addprefix kmod/index/reference/, fraser-skiplist.o harris-list.o howley-tree.o mdlist.o)
