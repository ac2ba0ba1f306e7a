// SPDX-License-Identifier: GPL-2.0
/* Running a BPF program in contexts that bpf(2) cannot. Its context is one zero. */
#include <linux/bpf.h>
#include <linux/cpu.h>
#include <linux/delay.h>
#include <linux/filter.h>
#include <linux/smp.h>

#ifdef CONFIG_X86_LOCAL_APIC
#include <asm/apic.h>
#include <asm/nmi.h>
#endif

#include "check.h"

/*
 * Between two interrupts, so that each finds the other CPU somewhere else. It also keeps QEMU 7.2
 * from corrupting the flags, as it does when two fall on either side of a cmpxchg16b.
 */
#define PAUSE_US	200

static struct bpf_prog *program;
static int result;

static void run_program(void *unused)
{
	const u64 zero = 0;

	rcu_read_lock();
	WRITE_ONCE(result, bpf_prog_run(program, &zero));
	rcu_read_unlock();
}

#ifdef CONFIG_X86_LOCAL_APIC
static int nmi_cpu = -1;

static int on_nmi(unsigned int type, struct pt_regs *regs)
{
	/* Pairs with the release in run_in_nmi(). */
	if (smp_load_acquire(&nmi_cpu) != smp_processor_id())
		return NMI_DONE;
	run_program(NULL);
	/* Pairs with the acquire in run_in_nmi(). */
	smp_store_release(&nmi_cpu, -1);
	return NMI_HANDLED;
}

/* It stops at the first result that is not zero. */
static int run_in_nmi(int cpu, unsigned int rounds)
{
	const int err = register_nmi_handler(NMI_LOCAL, on_nmi, 0, "cfds-test");

	if (err)
		return err;
	while (rounds-- && !READ_ONCE(result)) {
		/* Pairs with the acquire in on_nmi(). */
		smp_store_release(&nmi_cpu, cpu);
		preempt_disable();
		apic->send_IPI_mask(cpumask_of(cpu), NMI_VECTOR);
		preempt_enable();
		/* Pairs with the release in on_nmi(). */
		smp_cond_load_acquire(&nmi_cpu, VAL < 0);
		udelay(PAUSE_US);
		cond_resched();
	}
	unregister_nmi_handler(NMI_LOCAL, "cfds-test");
	return READ_ONCE(result);
}
#else
static int run_in_nmi(int cpu, unsigned int rounds)
{
	return -ENOTTY;
}
#endif

static int run_in(enum cfds_test_context context, int other_cpu, unsigned int rounds)
{
	unsigned long flags;

	switch (context) {
	case CFDS_TEST_NO_PREEMPTION:
		preempt_disable();
		run_program(NULL);
		preempt_enable();
		return READ_ONCE(result);
	case CFDS_TEST_NO_INTERRUPTS:
		local_irq_save(flags);
		run_program(NULL);
		local_irq_restore(flags);
		return READ_ONCE(result);
	case CFDS_TEST_INTERRUPT:
		while (rounds-- && !READ_ONCE(result)) {
			CHECK_EQ(smp_call_function_single(other_cpu, run_program, NULL, 1), 0);
			udelay(PAUSE_US);
			cond_resched();
		}
		return READ_ONCE(result);
	case CFDS_TEST_NMI:
		return run_in_nmi(other_cpu, rounds);
	}
	return -EINVAL;
}

int test_run_program(const struct subject *s)
{
	int other_cpu, ret = -ENXIO;

	program = bpf_prog_get_type(s->run->fd, BPF_PROG_TYPE_SYSCALL);
	if (IS_ERR(program))
		program = bpf_prog_get_type(s->run->fd, BPF_PROG_TYPE_RAW_TRACEPOINT);
	if (IS_ERR(program))
		return PTR_ERR(program);
	WRITE_ONCE(result, 0);
	cpus_read_lock();
	migrate_disable();
	other_cpu = cpumask_any_but(cpu_online_mask, smp_processor_id());
	if (other_cpu < nr_cpu_ids)
		ret = run_in(s->run->write, other_cpu, s->run->rounds);
	migrate_enable();
	cpus_read_unlock();
	bpf_prog_put(program);
	return ret;
}
