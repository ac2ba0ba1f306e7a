# SPDX-License-Identifier: GPL-2.0
# make install, uninstall and deb. scripts/checks/install tries them.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
SRCDIR ?= $(PREFIX)/src
# modprobe looks nowhere else, so PREFIX does not move the module.
MODDIR ?= /lib/modules/$(KRELEASE)/updates

KRELEASE = $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' \
	$(KDIR)/include/generated/utsrelease.h 2>/dev/null)

PROGRAMS := cfdsctl cfds-stress cfds-check
LIBRARIES := libcfds.a libcfds.so.$(VERSION)
HEADERS := uapi/cfds.h uapi/cfds-bpf.h userspace/lib/libcfds.h kmod/include/cfds-kernel.h
MAN_PAGES := $(wildcard userspace/man/*.[1-8])
COMPLETIONS := $(wildcard userspace/*/*.bash)
MODULE_SOURCES := Kbuild kmod/bpf/obstacle.sh $(wildcard uapi/*.h kmod/*/*.[ch] kmod/*/*/*.[ch])

source_dir = $(DESTDIR)$(SRCDIR)/cfds-$(VERSION)
manual_dir = $(DESTDIR)$(DOCDIR)/cfds
man_path = $(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $(1)))/$(notdir $(1))
completion_path = "$(DESTDIR)$(DATADIR)/bash-completion/completions/$(basename $(notdir $(1)))"

# $(call fill_in,TEMPLATE,DESTINATION)
fill_in = sed 's|@VERSION@|$(VERSION)|; s|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; \
	s|@INCLUDEDIR@|$(INCLUDEDIR)|; /^\# SPDX/d; /^\.TH /s| cfds | "cfds $(VERSION)" |' $(1) | \
	install -Dm644 /dev/stdin "$(2)"

# The running system's caches are refreshed only by an installation onto it.
on_system = $(if $(DESTDIR),,$(filter 0,$(shell id -u)))

define newline


endef

.PHONY: install install-programs install-library install-manual install-source install-module
.PHONY: uninstall deb test-install

install: install-programs install-library install-manual install-source install-module

install-programs: $(PROGRAMS:%=$(B)/bin/%)
	install -Dm755 -t "$(DESTDIR)$(BINDIR)" $^

install-library: $(B)/lib/libcfds.a $(B)/lib/libcfds.so
	install -Dm644 -t "$(DESTDIR)$(LIBDIR)" $(LIBRARIES:%=$(B)/lib/%)
	ln -sf libcfds.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(LIBCFDS_SONAME)"
	ln -sf $(LIBCFDS_SONAME) "$(DESTDIR)$(LIBDIR)/libcfds.so"
	install -Dm644 -t "$(DESTDIR)$(INCLUDEDIR)/cfds" $(HEADERS)
	$(call fill_in,scripts/packaging/cfds.pc.in,$(DESTDIR)$(LIBDIR)/pkgconfig/cfds.pc)
	$(if $(on_system),ldconfig)

install-manual:
	$(foreach page,$(MAN_PAGES),$(call fill_in,$(page),$(call man_path,$(page)))$(newline))
	$(foreach file,$(COMPLETIONS),install -Dm644 $(file) $(call completion_path,$(file))$(newline))
	rm -rf "$(manual_dir)"
	@files=$$(scripts/packaging/manual-files) && \
		for file in $$files; do install -Dm644 $$file "$(manual_dir)/$$file" || exit; done

# What DKMS needs to build the module for any kernel, and who may use the device.
install-source:
	@for file in $(MODULE_SOURCES); do install -Dm644 $$file "$(source_dir)/$$file" || exit; done
	$(call fill_in,scripts/packaging/dkms.conf.in,$(source_dir)/dkms.conf)
	install -m755 scripts/packaging/keep-symvers "$(source_dir)"
	install -Dm644 -t "$(DESTDIR)$(UDEVDIR)" scripts/packaging/60-cfds.rules
	install -Dm644 scripts/packaging/sysusers.conf "$(DESTDIR)$(SYSUSERSDIR)/cfds.conf"
	$(if $(on_system),scripts/packaging/admit-group "$(SYSUSERSDIR)/cfds.conf" \
		"$(UDEVDIR)/60-cfds.rules")

ifneq ($(HAVE_HEADERS),)
install-module: module
	install -Dm644 -t "$(DESTDIR)$(MODDIR)" $(B)/module/host/cfds*.ko
	install -m644 $(B)/module/host/Module.symvers "$(DESTDIR)$(MODDIR)/cfds.symvers"
	$(if $(on_system),depmod $(KRELEASE))
else
install-module:
	@echo "cfds.ko is not installed: $(NO_HEADERS), and repeat this or run" \
		"'dkms install $(SRCDIR)/cfds-$(VERSION)'." >&2
endif

uninstall:
	rm -f $(PROGRAMS:%="$(DESTDIR)$(BINDIR)/%") \
		$(patsubst %,"$(DESTDIR)$(LIBDIR)/%",$(LIBRARIES) $(LIBCFDS_SONAME) libcfds.so) \
		"$(DESTDIR)$(LIBDIR)/pkgconfig/cfds.pc" \
		$(foreach page,$(MAN_PAGES),"$(call man_path,$(page))") \
		$(foreach file,$(COMPLETIONS),$(call completion_path,$(file))) \
		"$(DESTDIR)$(UDEVDIR)/60-cfds.rules" "$(DESTDIR)$(SYSUSERSDIR)/cfds.conf" \
		$(patsubst %,"$(DESTDIR)$(MODDIR)/%",cfds.ko cfds_bpf.ko cfds.symvers)
	rm -rf "$(DESTDIR)$(INCLUDEDIR)/cfds" "$(source_dir)" "$(manual_dir)"
	$(if $(on_system),ldconfig $(if $(KRELEASE),&& depmod $(KRELEASE)))

deb:
	scripts/packaging/deb $(VERSION) $(B)

test-install:
	scripts/checks/install
