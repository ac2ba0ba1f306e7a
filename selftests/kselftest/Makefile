# SPDX-License-Identifier: GPL-2.0
# The suite as one of a kernel tree's selftests. Put it there as links, which lead this
# file back to the checkout:
#
#   cp -rs $PWD/selftests/kselftest LINUX/tools/testing/selftests/cfds
#   make -C LINUX/tools/testing/selftests TARGETS=cfds install

CFDS_TOP ?= $(realpath $(dir $(realpath $(firstword $(MAKEFILE_LIST))))../..)
ifeq ($(and $(wildcard $(CFDS_TOP)/uapi/cfds.h),$(wildcard ../lib.mk)),)
$(error link this directory into tools/testing/selftests with cp -rs, or copy it and set CFDS_TOP)
endif

# The modules are for this tree's kernel if it is built, and else for the running one.
KDIR ?= $(patsubst %/Module.symvers,%,$(firstword $(wildcard $(addsuffix /Module.symvers, \
	$(O) $(abspath ../../../..) /lib/modules/$(shell uname -r)/build))))

cfds_make = $(MAKE) -s --no-print-directory -C $(CFDS_TOP) CC="$(CC)" AR=$(CROSS_COMPILE)ar \
	CPPFLAGS="$(USERCFLAGS)" LDFLAGS="$(USERLDFLAGS)"
module_dirs := selftests/module userspace/example-module

# lib.mk chooses the compiler only once it has the list, so ask with its usual choice.
CC := $(CROSS_COMPILE)gcc
TEST_GEN_PROGS := $(shell MAKEFLAGS= $(cfds_make) print-guest-tests)
TEST_GEN_FILES := programs modules
EXTRA_CLEAN = $(OUTPUT)/build
OVERRIDE_TARGETS := 1

include ../lib.mk

$(TEST_GEN_PROGS): launch
	install $< $@

.PHONY: $(TEST_GEN_FILES)

$(OUTPUT)/programs:
	+$(cfds_make) B=$(OUTPUT)/build guest
	rm -rf $@
	mkdir $@
	cp -r $(OUTPUT)/build/bin/* $(OUTPUT)/build/guest/* $@

$(OUTPUT)/modules:
	rm -rf $@
	mkdir $@
ifeq ($(KDIR),)
	@echo 'cfds: no built kernel, so no modules: set KDIR, or install cfds.ko yourself' >&2
else
	$(CFDS_TOP)/scripts/module $(KDIR) $(OUTPUT)/build/module $(module_dirs)
	cp $(patsubst %,$(OUTPUT)/build/module/%/*.ko,. $(module_dirs)) $@
endif
