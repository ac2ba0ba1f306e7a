# SPDX-License-Identifier: GPL-2.0
# The suites are those of scripts/test. `make test ALSO=...` adds to the quick ones.

QUICK_SUITES := native sched contention host released fuzz guest:default:2
MODEL_SUITES := litmus spin
OTHER_GUESTS := 6.12:4 6.1:2 6.1:4 6.12-rt:2 6.12-rt:4 newest:2 6.12:2:arm64 kasan:2 kcsan:2

.PHONY: test test-all test-long test-models test-bugs coverage lint

test:
	@scripts/test $(QUICK_SUITES) $(ALSO)

test-all:
	@scripts/test $(QUICK_SUITES) $(MODEL_SUITES) $(OTHER_GUESTS:%=guest:%) \
		tree own bugs install

test-long:
	@CFDS_RUNS=3500 CFDS_FUZZ_SECONDS=240 scripts/test sched history fuzz soak:kasan soak:kcsan

test-models:
	@scripts/test $(MODEL_SUITES)

test-bugs:
	@scripts/test bugs

coverage:
	@scripts/test coverage

lint:
	@scripts/lint
