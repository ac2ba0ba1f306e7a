# SPDX-License-Identifier: GPL-2.0
# `make help` lists the targets. Everything built goes under build/.

VERSION := 0.1.0
KDIR ?= /lib/modules/$(shell uname -r)/build
B := build

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all module tools clean help

all: module tools

module:
	scripts/module $(KDIR) $(B)/module/host

help:
	@echo 'make            the module for KDIR, by default the running kernel, and the tools'
	@echo 'make demo       boot a guest and show the module at work'
	@echo 'make test       native tests, and the kselftests in a guest'
	@echo 'make test-all   every kernel, architecture and sanitizer, planted bugs and packages'
	@echo 'make test-long  a million schedules, and minutes of fuzzing'
	@echo 'make test-bugs  show that each planted bug is caught'
	@echo 'make coverage   the lines that the controlled schedules reach'
	@echo 'make lint       checkpatch, sparse, clang-tidy, shellcheck and mypy'
	@echo 'make bench      benchmarks beside other libraries'
	@echo 'make install    under DESTDIR and PREFIX; make uninstall undoes it'
	@echo 'make deb        Debian packages, in build/'

clean:
	rm -rf $(B)

include $(wildcard userspace/*/build.mk selftests/*/build.mk scripts/*/build.mk)
