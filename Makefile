# SPDX-License-Identifier: GPL-2.0
# `make help` lists the targets. Everything built goes under build/.

VERSION := 0.2.0
KDIR ?= /lib/modules/$(shell uname -r)/build
B := build

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all module tools clean help

HAVE_HEADERS := $(wildcard $(KDIR)/Makefile)
NO_HEADERS = $(KDIR) has no kernel headers. Install them (on Debian: \
	linux-headers-$(shell uname -r)) or set KDIR

# The tools need no kernel, and come first so that a failure of the module spares them.
all: tools $(if $(HAVE_HEADERS),module)
ifeq ($(HAVE_HEADERS),)
	@echo "The tools are in $(B)/bin, but cfds.ko is not built: $(NO_HEADERS)," \
		"or try cfds in a guest with 'make demo'." >&2
endif

module:
	scripts/module $(KDIR) $(B)/module/host

help:
	@echo 'make             the tools, and the module for KDIR, by default the running kernel'
	@echo 'make demo        boot a guest and show the module at work'
	@echo 'make examples    the example programs, in build/examples'
	@echo 'make test        native tests, and the kselftests in a guest'
	@echo 'make test-all    every kernel, architecture and sanitizer, planted bugs and packages'
	@echo 'make test-long   a million schedules, and minutes of fuzzing'
	@echo 'make test-models litmus tests of the barriers, and Spin models of the protocols'
	@echo 'make test-bugs   show that each planted bug is caught'
	@echo 'make coverage    the lines that the controlled schedules reach'
	@echo 'make lint        checkpatch, sparse, clang-tidy, shellcheck and mypy'
	@echo 'make bench       benchmarks beside other libraries'
	@echo 'make contention  what 64 CPUs would do, in a model of their caches'
	@echo 'make install     under DESTDIR and PREFIX; make uninstall undoes it'
	@echo 'make deb         Debian packages, in build/'

clean:
	rm -rf $(B)

include $(wildcard userspace/*/build.mk selftests/*/build.mk scripts/*/build.mk)
