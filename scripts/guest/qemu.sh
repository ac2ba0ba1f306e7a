# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154 # scripts/vm shares the variables
# Running a guest, and carrying its input and output.

# Some x86 sandboxes have a /dev/kvm with no hardware behind it, on which a stock kernel hangs.
accelerator() {
	local kvm=$host_root/dev/kvm
	if [ -z "${CFDS_NO_KVM:-}$foreign" ] && [ -c "$kvm" ] && { : <>"$kvm"; } 2>/dev/null &&
		{ [ "$arch" = arm64 ] || grep -qwE 'vmx|svm' "$host_root/proc/cpuinfo"; }; then
		echo kvm
	else
		echo tcg
	fi
}

# Set machine to QEMU's options for the board, and append to the kernel's.
describe_machine() {
	local port
	append='console=ttyS0 loglevel=5 panic=-1 oops=panic cryptomgr.notests'
	case $arch-$(accelerator) in
	*-kvm) machine=(-accel kvm -cpu host) ;;
	amd64-tcg)
		machine=(-accel 'tcg,thread=multi' -cpu 'qemu64,+rdrand,+smep,+smap,+popcnt')
		[ -n "$foreign" ] || append+=" tsc=reliable tsc_early_khz=$("$top/build/tsc-rate")"
		;;
	arm64-tcg) machine=(-accel 'tcg,thread=multi' -cpu neoverse-n1) ;;
	esac
	case $arch in
	amd64) append+=' reboot=t no_timer_check' ;;
	arm64) machine+=(-machine 'virt,gic-version=max') ;;
	esac
	# The serial ports are the kernel's log, output, errors, and input with the status.
	for port in log output errors control; do
		case $arch in
		amd64) machine+=(-serial "chardev:$port") ;;
		arm64) machine+=(-device "pci-serial,chardev=$port") ;;
		esac
	done
}

# A serial port has no flow control and no end of file, so the guest asks for
# each piece of the input, and gets its length first.
feed_input() {
	local reader=''
	trap 'kill $reader 2>/dev/null; exit' TERM
	while read -r _ <&3; do
		dd bs=16K count=1 status=none <&0 >"$work/piece" 2>/dev/null &
		reader=$!
		wait "$reader" || true
		stat -c %s "$work/piece"
		cat "$work/piece"
	done 3<>"$work/control.out" 1<>"$work/control.in"
}

# Output goes through files, so that a slow reader cannot stall a guest CPU.
follow() {
	tail -c +1 -s 0.05 -f --pid "$guest" "$1" || kill "$guest" 2>/dev/null
}

run_guest() {
	local at=${work//,/,,} output machine append followers=()
	describe_machine
	output=file,path=$at/output
	[ "$input" != terminal ] || output=stdio,signal=off
	mkfifo "$work"/control.{in,out}
	touch "$work"/{log,output,errors,control.log}

	# The guest times the command itself, unless it has hung.
	timeout --foreground -k 5 $((timeout ? timeout + 60 : 0)) \
		"${cross:+$cross/usr/bin/}qemu-system-$cpu" "${machine[@]}" \
		-nodefaults -no-user-config -display none -nic none -no-reboot \
		-smp "$cpus,sockets=$cpus" -m "$memory" \
		-kernel "$image" -initrd "$work/initramfs" -append "$append" \
		-chardev "file,id=log,path=$at/log" -chardev "$output,id=output" \
		-chardev "file,id=errors,path=$at/errors" \
		-chardev "pipe,id=control,path=$at/control,logfile=$at/control.log" \
		<&0 2>"$work/qemu" &
	guest=$!
	if [ "$input" = stream ]; then
		feed_input <&0 &
		feeder=$!
	fi
	follow "$work/output" &
	followers+=($!)
	follow "$work/errors" >&2 &
	followers+=($!)
	wait "$guest" || ended=$?
	guest=''
	wait "${followers[@]}" || true
}

stop_jobs() {
	local pid
	for pid in $guest $feeder; do
		kill "$pid" 2>/dev/null || true
		wait "$pid" || true
	done
	guest='' feeder='' ended=0
}

# A kernel patches its code as it boots, and now and then an emulated CPU meets a
# breakpoint that is no longer there. Before init starts, nothing of ours has run.
misbooted() {
	[ "$(accelerator)" = tcg ] && grep -aq 'int3: 0000' "$work/log" &&
		! grep -aq 'init: started' "$work/log"
}
