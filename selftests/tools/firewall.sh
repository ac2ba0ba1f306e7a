# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For tests that run the example firewall, to be sourced before ktap.sh. It starts the test
# again in namespaces of its own, so that packets go only through a private loopback device.

# shellcheck disable=SC2016 # the script is the inner shell's
[ -n "${CFDS_OWN_NETWORK:-}" ] || [ "$(id -u)" != 0 ] ||
	CFDS_OWN_NETWORK=1 exec unshare -nm sh -c \
		'ip link set lo up && mount -t bpf bpf /sys/fs/bpf; exec "$0"' "$0"

needs_firewall() {
	needs_bpf
	command -v firewall >/dev/null || skip "built without libbpf"
	[ -n "${CFDS_OWN_NETWORK:-}" ] || skip "needs root"
	! cfdsctl list | grep -qxE 'ranges[46]|sources' || skip "the firewall's maps exist"
}
