/* SPDX-License-Identifier: GPL-2.0 */
/* Tracepoints. A map is named by the id that stat and fdinfo show. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM cfds

#if !defined(_CFDS_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _CFDS_TRACE_H

#include <linux/tracepoint.h>

TRACE_EVENT(cfds_adapt,
	    TP_PROTO(u64 map, long work, int result),
	    TP_ARGS(map, work, result),
	    TP_STRUCT__entry(__field(u64, map)
			     __field(long, work)
			     __field(int, result)),
	    TP_fast_assign(__entry->map = map;
			   __entry->work = work;
			   __entry->result = result;),
	    TP_printk("map=%llu work=%ld result=%d", __entry->map, __entry->work, __entry->result)
);

/* @map is the transaction's first, @cause is -EAGAIN for a lost conflict, and @marking the path. */
DECLARE_EVENT_CLASS(cfds_txn,
		    TP_PROTO(u64 map, unsigned int failures, bool helped, int cause, bool marking),
		    TP_ARGS(map, failures, helped, cause, marking),
		    TP_STRUCT__entry(__field(u64, map)
				     __field(unsigned int, failures)
				     __field(int, cause)
				     __field(bool, helped)
				     __field(bool, marking)),
		    TP_fast_assign(__entry->map = map;
				   __entry->failures = failures;
				   __entry->cause = cause;
				   __entry->helped = helped;
				   __entry->marking = marking;),
		    TP_printk("map=%llu failures=%u helped=%d cause=%d marking=%d",
			      __entry->map, __entry->failures, __entry->helped, __entry->cause,
			      __entry->marking)
);

DEFINE_EVENT(cfds_txn, cfds_commit,
	     TP_PROTO(u64 map, unsigned int failures, bool helped, int cause, bool marking),
	     TP_ARGS(map, failures, helped, cause, marking)
);

DEFINE_EVENT(cfds_txn, cfds_abort,
	     TP_PROTO(u64 map, unsigned int failures, bool helped, int cause, bool marking),
	     TP_ARGS(map, failures, helped, cause, marking)
);

#endif /* _CFDS_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH base
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
